"""The reference simulator, and its compiled twin for many runs at once."""
