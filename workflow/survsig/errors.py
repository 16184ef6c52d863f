"""The two ways in which survsig refuses or fails."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause. Exit status 2."""


class RunError(RuntimeError):
    """A run that could not finish. What it had stored is kept. Exit status 1."""
