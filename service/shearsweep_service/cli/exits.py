"""How a command ends. Scripts rely on these numbers, so none may change its meaning."""

from enum import IntEnum


class Exit(IntEnum):
    """The exit status of a command that did not succeed."""

    FAILED = 1
    BAD_INPUT = 2  # click's own status for a mistake on the command line
    UNREACHABLE = 3
    REFUSED = 4
    UNFINISHED = 5
    INTERRUPTED = 130

    @classmethod
    def for_http(cls, status: int | None) -> "Exit":
        """The exit status that stands for a refusal's HTTP status."""
        match status:
            case 400 | 413 | 422:
                return cls.BAD_INPUT
            case 401 | 403 | 404 | 429:
                return cls.REFUSED
            case 409:
                return cls.UNFINISHED
        return cls.FAILED


class CommandError(Exception):
    """Ends a command with one line on standard error."""

    def __init__(self, message: str, status: Exit = Exit.BAD_INPUT) -> None:
        super().__init__(message)
        self.status = status
