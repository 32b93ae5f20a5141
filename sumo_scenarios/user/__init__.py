"""Rings from a user's own SUMO files."""
