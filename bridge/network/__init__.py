"""AVs on any SUMO network. SUMO keeps every rule of the road, and an AV only ever drives slower than it would allow."""
