"""The errors that bad input raises."""


class WingboundError(ValueError):
    """Input that Wingbound cannot use. The message names the cause.

    Examples
    --------
    >>> try:
    ...     wingbound.Model().solve(gap=-1)
    ... except wingbound.WingboundError as error:
    ...     print(error)
    gap must be at least 0, not -1
    """


class ModelError(WingboundError):
    """A model that is malformed, or uses something unsupported, such as `0 <= x <= 1` as one constraint."""


class FormatError(WingboundError):
    """A file that cannot be read. The message names the file and, where there is one, the line."""


class OptionError(WingboundError):
    """An unknown option, or a value that it cannot take, such as `gap=-1`."""
