"""From a file to columns of known quantities in SI units, however the table was headed and saved."""
