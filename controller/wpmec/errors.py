"""The failures that a user is meant to read, as opposed to bugs."""


class WpmecError(Exception):
    """A failure whose message says what went wrong, where, and how to mend it."""


class InputError(WpmecError, ValueError):
    """Bad input, or a request that is refused. The command line exits with 2."""


class RunError(WpmecError):
    """A radio, link, measurement, solver or disk failed. The command line exits with 1."""


class Stopped(KeyboardInterrupt):
    """`wpmec stop` ended the run. Like Ctrl-C, it passes `except Exception`, and exits with 130."""
