"""Many runs from a sweep: resumable, on local processes or a dask cluster."""
