"""The text of a BIF file.

pgmpy and bnlearn write names as they are, with no quotes, so a name may hold spaces, brackets and
commas. A list of names is therefore taken whole, and split once its length is known.
"""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from functools import cache
from typing import Any

from priorhull.errors import InputError, shortened
from priorhull.reading import limits
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.files import decode

_GZIP_MARK = b"\x1f\x8b"
_QUOTED = r'"[^"\n]*"'
_COMMENT = r"//[^\n]*|/\*.*?(?:\*/|\Z)"
_GAP = rf"(?:\s+|{_COMMENT})*+"
# The brackets that close a block's heading and a row's labels, told from those inside a name.
END_OF_HEADING = rf"\)(?={_GAP}\{{)"
END_OF_LABELS = rf"\)(?=(?:{_COMMENT}|[^(){{}}\[\];])*+;)"
# A property is free text, which may hold // and even a semicolon.
_END_OF_PROPERTY = rf";(?={_GAP}(?:[}}(]|(?:property|type|table|default)\b))"

_LABELS, _NUMBERS = r'[^(){}\[\];"/\n]+', r"[-+0-9.eE,\s]+"
_PLAIN_ROW = re.compile(rf"\(({_LABELS})\)({_NUMBERS});")
_PLAIN_BLOCK = re.compile(rf"\{{(?:\s*\({_LABELS}\){_NUMBERS};)+\s*\}}")
_TINY = re.compile(r"-[0-9]{3}")  # which might round to 0

_INTERVAL = r"[(\[\]] *[^\s,()\[\]]+ *, *[^\s,()\[\]]+ *[)\[\]]"
_BRACKETED = r"[(\[][^()\[\]]*[)\]]"
_WORD = re.compile(rf'{_QUOTED}|[^\s,|"]+')
_NAME_FORMS = (
    _WORD,
    re.compile(rf"(?:{_QUOTED}|{_INTERVAL}|{_BRACKETED}|[^,])+"),  # (0, 10], very high
    re.compile(rf"(?:{_QUOTED}|[^,])+"),  # brackets that do not pair up
    re.compile(rf"(?:{_QUOTED}|,(?=\S)|[^,])+"),  # 1,000, 2,000
    re.compile(rf"(?:{_INTERVAL}|[^\s,])+"),  # (0,10] (10,20]
)


def unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1] if name.count('"') == 2 and name[0] == name[-1] == '"' else name


def words(text: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(text)]


def ways_to_split(text: str) -> Iterator[list[str]]:
    """The lists of names that `text` may be, the plainest first."""
    for form in _NAME_FORMS:
        yield [unquoted(name) for name in form.findall(text) if name.strip()]


def _unpacked(data: bytes, file: str) -> bytes:
    if not data.startswith(_GZIP_MARK):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            data = packed.read(limits.MODEL_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{file}: this is not a whole gzip file ({error}).") from None
    if len(data) > limits.MODEL_FILE_BYTES:
        cause = f"it unpacks to over the limit of {limits.MODEL_FILE_BYTES // 10**6} MB."
        raise InputError(f"{file}: {cause}")
    return data


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.DOTALL | re.IGNORECASE)


class BifText:
    """A position in the text, which always stands past white space and comments."""

    def __init__(self, data: bytes, file: str) -> None:
        self._text = decode(_unpacked(data, file), file)
        self._file = file
        self._at = 0
        self._line = 1
        self._move_to(0)

    def _move_to(self, position: int) -> None:
        gap = _compiled(_GAP).match(self._text, position)
        position = gap.end() if gap else position
        self._line += self._text.count("\n", self._at, position)
        self._at = position

    @property
    def ended(self) -> bool:
        return self._at == len(self._text)

    def here(self, value: Any = "") -> Entry:
        return Entry.of(value, self._file, self._line)

    def take(self, token: str) -> bool:
        """Passes a keyword or a mark, if it comes next."""
        pattern = rf"{token}\b" if token.isalpha() else re.escape(token)
        if match := _compiled(pattern).match(self._text, self._at):
            self._move_to(match.end())
        return bool(match)

    def unexpected(self, wanted: str) -> InputError:
        following = _compiled(r"\w+|.").match(self._text, self._at)
        seen = shortened(following[0]) if following else "the end of the file"
        return self.here().fail(f"this is not valid BIF: expected {wanted}, and found {seen}.")

    def expect(self, *tokens: str) -> None:
        for token in tokens:
            if not self.take(token):
                raise self.unexpected(repr(token))

    def until(self, mark: str, pattern: str = "", never: str = "{}") -> Entry:
        """The text up to `mark`, without its comments. `pattern` may say which mark is meant."""
        end = pattern or re.escape(mark)
        barred = re.escape(never)
        stops = rf"{_QUOTED}|(?P<comment>{_COMMENT})|(?P<end>{end})|(?P<barred>[{barred}]|\Z)"
        entry = self.here()
        pieces = []
        start = self._at
        for match in _compiled(stops).finditer(self._text, self._at):
            if match.lastgroup == "barred":
                self._move_to(match.start())
                break
            if match.lastgroup:
                pieces.append(self._text[start : match.start()])
                start = match.end()
            if match.lastgroup == "end":
                self._move_to(start)
                return entry.holding(" ".join(pieces).strip())
        raise self.unexpected(repr(mark))

    def plain_rows(self) -> list[tuple[str, str]]:
        """Passes a block, if it has only rows with no comments, no quotes and no tiny numbers."""
        if not (block := _PLAIN_BLOCK.match(self._text, self._at)):
            return []
        if _TINY.search(block[0]) or "0" * 99 in block[0]:
            return []
        self._move_to(block.end())
        return _PLAIN_ROW.findall(block[0])

    def statement_follows(self) -> bool:
        """Passes properties, and the brace that closes a block."""
        while start := _compiled(r"property\b").match(self._text, self._at):
            stops = _compiled(rf"{_QUOTED}|(?P<end>{_END_OF_PROPERTY})")
            ends = (stop for stop in stops.finditer(self._text, start.end()) if stop["end"])
            if not (end := next(ends, None)):
                raise self.here().fail("this is not valid BIF: this property never ends with ';'.")
            self._move_to(end.end())
        return not self.take("}")
