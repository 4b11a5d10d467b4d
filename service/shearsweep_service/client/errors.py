"""What the client raises."""


class ServiceError(Exception):
    """The service did not do what was asked. The message is its own.

    Attributes
    ----------
    status
        The HTTP status of the refusal, if there was one.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class UnreachableError(ServiceError):
    """No shearsweep service answered."""


class SweepError(ServiceError):
    """A sweep that was waited for failed, or was cancelled. Its finished points can be read."""
