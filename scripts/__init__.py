"""The quick start, and the tools that keep the manual true."""
