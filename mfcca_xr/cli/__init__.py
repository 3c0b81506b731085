"""The `mfcca-xr` command."""
