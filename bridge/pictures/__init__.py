"""Figures, animations and the report, drawn from stored results."""
