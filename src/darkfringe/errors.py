"""Faults that a user can mend. Commands print them without a traceback."""


class DarkfringeError(Exception):
    """A fault whose message names the cause and the remedy."""


class ConfigError(DarkfringeError, ValueError):
    """A configuration, or a file that it names, cannot be used."""


class SingularCovarianceError(DarkfringeError):
    """A covariance has no inverse."""


class StoreError(DarkfringeError):
    """Stored results are missing, damaged or of another kind."""


class DarkfringeWarning(UserWarning):
    """The input is usable, but may not mean what its author thinks."""
