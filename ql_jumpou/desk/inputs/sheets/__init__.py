"""Text files and workbooks, however they were saved, down to rows of cells."""

from ....core.wording import printable


class FileError(ValueError):
    """A fault in an input file. The message names the file, and the row and column if any."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))
