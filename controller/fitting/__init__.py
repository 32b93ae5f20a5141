"""Fitting a driver model to recorded motion, on arrays."""
