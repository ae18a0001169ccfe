"""The statements of a Galileo file. Each is a list of words, and ends in a semicolon."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from priorhull.errors import InputError, shortened

_PIECE = re.compile(
    r"""(?P<blank>[\s\ufeff\x1a]+|//[^\n]*|/\*.*?\*/)
      | ["“”](?P<quoted>[^"“”\n]*)["“”]
      | (?P<end>;)
      | (?P<bare>(?:[^\s"“”;/=]|/(?![/*]))+(?:[^\S\n]*=[^\S\n]*(?:[^\s"“”;/=]|/(?![/*]))*)?)""",
    re.VERBOSE | re.DOTALL,
)


class GalileoWord(NamedTuple):
    """A setting such as `lambda = 2` is one word, without its spaces."""

    text: str
    file: str
    line: int
    is_quoted: bool

    @property
    def keyword(self) -> str:
        return "" if self.is_quoted else self.text.lower()

    def fail(self, cause: str) -> InputError:
        return InputError(f"{self.file}:{self.line}: {cause}")


def statements(text: str, file: str) -> Iterator[list[GalileoWord]]:
    words: list[GalileoWord] = []
    place, line = 0, 1
    while place < len(text):
        if not (piece := _PIECE.match(text, place)):
            causes = {"/": "this comment is never closed.", "=": "this = has no name before it."}
            unclosed = "this quotation mark is not closed on its line."
            raise InputError(f"{file}:{line}: {causes.get(text[place], unclosed)}")
        if piece["quoted"] is not None:
            words.append(GalileoWord(piece["quoted"], file, line, True))
        elif piece["bare"]:
            words.append(GalileoWord("".join(piece["bare"].split()), file, line, False))
        elif piece["end"] and words:
            yield words
            words = []
        place, line = piece.end(), line + piece[0].count("\n")
    if words:
        cause = f"the statement that starts with {shortened(words[0].text)} has no semicolon."
        raise words[0].fail(f"{cause} Is the file cut short?")
