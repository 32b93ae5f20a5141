"""Rings made from a scenario's keys: their start and their SUMO files."""
