"""Work built from whole runs: cross-checks, batches, comparisons and the paper's experiments."""
