"""What moves the cars: SUMO over a socket or in this process, and the reference simulator."""
