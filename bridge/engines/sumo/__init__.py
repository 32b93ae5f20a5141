"""SUMO, over a socket or in this process."""
