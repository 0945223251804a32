"""What jobs raise and warn of. A failure to read or write is a plain `OSError`."""

from collections.abc import Sequence


class _LocatedError(ValueError):
    def __init__(
        self,
        message: str,
        filename: str | None = None,
        record: int | None = None,
        offset: int | None = None,
        options: Sequence[str] = (),
    ):
        super().__init__(message)
        self.filename = filename
        """The file at fault, if one is."""
        self.record = record
        """The number of the record or line at fault, from 1, if one is."""
        self.offset = offset
        """Where that record starts in the file, if records vary in size and it is known."""
        self.options = list(options)
        """The keywords that might mend it, the likeliest first."""


class UsageError(_LocatedError):
    """The options or the layout are wrong, or cannot work together."""


class DataError(_LocatedError):
    """An input does not hold what the layout says."""


class SortWarning(UserWarning):
    """A job passed over something, or changed it."""
