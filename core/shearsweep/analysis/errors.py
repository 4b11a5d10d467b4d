"""The error that the analysis raises, and the shortest series that it accepts."""

MIN_SAMPLES = 8
"""The fewest samples in a replica (in the longest, where they differ)."""


class AnalysisError(ValueError):
    """A series or a window that cannot be analysed. The message says what to change.

    Examples
    --------
    >>> from shearsweep.analysis import Series
    >>> try:
    ...     Series.from_arrays([1.0, 2.0], interval=0, rate=0, volume=1)
    ... except AnalysisError as error:
    ...     print(error)
    interval must be positive and finite: 0.
    """


class NoSuchViewError(AnalysisError):
    """A view that this kind of point does not have."""
