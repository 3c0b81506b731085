"""`python -m mfcca_xr` is the `mfcca-xr` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
