"""A study file, or the same options from flags, becomes a lazy result."""
