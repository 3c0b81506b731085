"""What every layer shares: the schema of results, argument checks, series, and Dask tools."""
