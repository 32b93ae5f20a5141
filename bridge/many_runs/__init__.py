"""Many seeds of one design, stepped together by the compiled kernel. Batches and Gymnasium both use it."""
