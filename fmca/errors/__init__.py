"""Errors and warnings that a user can act on. The command line prints them without a traceback."""


class InputError(ValueError):
    """Bad data, arguments or configuration. The message names the cause and the fix."""


class DamagedFileError(InputError):
    """A stored file that cannot be read at all."""


class RunError(RuntimeError):
    """Work that started and could not finish. The message says what was kept."""


class DataWarning(UserWarning):
    """Something was left out, or limits the result. The message names the cause and the fix."""
