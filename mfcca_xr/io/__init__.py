"""Zarr stores, and reading the tables that users have."""
