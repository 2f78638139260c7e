"""The error that users see."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the remedy.

    The command line prints it with no traceback and exits with status 2.
    """
