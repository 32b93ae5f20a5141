"""Finding gains, and the best places for the AVs."""
