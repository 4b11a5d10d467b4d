"""What reading a user's file can raise."""


class ReadError(ValueError):
    """A file, or an option for it, that cannot be used. The message has file, line and cause."""


class TooLargeError(ReadError):
    """A file that holds more than the size limit, once decompressed."""


class ContentError(Exception):
    """A fault found by a reader, which knows the place but not what the user calls the file."""

    def __init__(self, cause: str, place: str | None = None) -> None:
        super().__init__(cause)
        self.place = place

    def naming(self, file: str) -> ReadError:
        """The public error, for a file of this name."""
        return ReadError(f"{file}, {self.place}: {self}" if self.place else f"{file}: {self}")


class SizeError(ContentError):
    """The size limit was passed."""

    def naming(self, file: str) -> ReadError:
        """The public error, for a file of this name."""
        return TooLargeError(f"{file}: {self}")


def quoted(text: str, limit: int = 60) -> str:
    """A piece of a file, short and printable enough for a message."""
    return repr(text if len(text) <= limit else text[:limit] + "…")
