"""A user's own road in a running SUMO. All that is known of it comes from asking SUMO, never from its files."""
