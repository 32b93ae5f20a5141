"""Fitting drivers to a recording: formats -> samples -> tracks -> who follows whom -> fits -> a scenario."""
