"""Faults that a user can mend. Commands print them without a traceback."""

from pathlib import Path


class DarkfringeError(Exception):
    """A fault whose message names the cause and the remedy."""


class ConfigError(DarkfringeError, ValueError):
    """A configuration, or a file that it names, cannot be used."""


class DataError(DarkfringeError, ValueError):
    """An array does not fit its scenario."""


class SingularCovarianceError(DarkfringeError):
    """A covariance has no inverse."""


class StoreError(DarkfringeError):
    """Stored results are missing, damaged or of another kind."""


class DamageError(StoreError):
    """A file that was read and is wrong. Without the file `cure`, the next run makes it anew."""

    def __init__(self, message: str, cure: Path | None = None) -> None:
        super().__init__(message)
        self.cure = cure


class AbsenceError(DamageError):
    """A file that should be there is not. On a shared file system it may only be late."""


class DarkfringeWarning(UserWarning):
    """The input is usable, but may not mean what its author thinks."""
