"""Results in Zarr stores, written in blocks so that a stopped job resumes."""
