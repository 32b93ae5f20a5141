"""From recorded trajectories, in any layout, to who followed whom and how, checked against physics."""
