"""Metrics, logs and tables, and the folders that hold them."""
