"""The errors a user can mend. The command line prints them without a traceback."""


class InputError(ValueError):
    """An argument or an input file is wrong; the message gives the cause and the remedy."""


class StoreError(InputError):
    """A store cannot be written or opened as asked; the message gives the cause and the remedy."""
