"""What AVs need on an open road, where the traffic ahead sets the pace."""
