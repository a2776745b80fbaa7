"""The error that every package raises for bad input."""


class InputError(ValueError):
    """A parameter, array or file that cannot be used. Unless it says otherwise, nothing was spent."""
