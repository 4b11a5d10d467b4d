"""How a command ends. Scripts rely on these numbers, so none may change its meaning."""

from enum import IntEnum

import click

from shearsweep_service.terminal import printable


class Exit(IntEnum):
    """The exit status of a command that did not succeed."""

    FAILED = 1
    BAD_INPUT = 2  # click's own status for a mistake on the command line
    UNREACHABLE = 3
    REFUSED = 4
    UNFINISHED = 5
    INTERRUPTED = 130


class CommandError(click.ClickException):
    """Ends a command with one line on standard error."""

    def __init__(self, cause: object, status: Exit = Exit.BAD_INPUT) -> None:
        super().__init__(printable(str(cause)))
        self.exit_code = status.value  # type: ignore[misc]
