"""What a run leaves: metrics, log files, pictures and reports."""
