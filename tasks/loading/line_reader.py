"""What the MPS and LP readers share: one pass over the lines, which places each fault."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from alphacut.tasks.loading.faults import LineError
from alphacut.tasks.loading.matrix_model import MatrixModel

_BLOCK = 1 << 20


def lines(text: str) -> Iterator[str]:
    """Only a line feed ends a line: `str.splitlines` would also cut names at other characters."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end


class LineReader(ABC):
    """Reads one file once."""

    line = 0  # the number of the line that is being read

    def read(self, text: str) -> MatrixModel:
        """The model in a text. Raises LineError with the number of the line at fault."""
        try:
            for line in lines(text):
                self.line += 1
                self._read_line(line)
            return self._finish()
        except LineError as error:
            error.line = error.line or self.line
            raise

    @abstractmethod
    def _read_line(self, line: str) -> None: ...

    @abstractmethod
    def _finish(self) -> MatrixModel: ...
