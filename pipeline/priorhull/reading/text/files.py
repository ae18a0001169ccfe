"""The bytes of the files that an experiment names, and their text."""

import codecs
import os
import stat
from collections.abc import Collection, Mapping
from pathlib import Path

from priorhull.errors import COMMAND_LINE, InputError, suggestion
from priorhull.reading import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Enough to tell encodings apart: bytes for UTF-16, and words and characters for code pages.
_HEAD_BYTES, _MOST_WORDS, _SEARCHED = 400, 200, 200_000
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]


def _near_name(path: Path) -> str:
    """A hint for the first part of the path that does not exist."""
    while path != path.parent and not os.path.exists(path.parent):
        path = path.parent
    try:
        hint = suggestion(path.name, os.listdir(path.parent))
    except OSError:
        return ""
    return hint if hint.startswith(" Did you mean") else ""


def read_bytes(path: Path, limit: int, place: str = "") -> bytes:
    start = f"{place}: cannot read {path}" if place else f"{path}: cannot be read"
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{start}: it is not an ordinary file.")
        if status.st_size > limit:
            raise InputError(f"{start}: it is over the limit of {limit // 10**6} MB.")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{start}: there is no such file.{_near_name(path)}") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{start}: {getattr(error, 'strerror', error)}.") from None


class Files:
    """Reads from a folder and keeps what it read, or reads from what a store kept."""

    def __init__(self, folder: Path | None, held: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self._held = dict(held or {})
        self.used: dict[str, bytes] = {}

    def hold(self, more: Mapping[str, bytes]) -> None:
        self._held |= more

    def _of_experiment(self, name: str, place: str, limit: int) -> bytes:
        if name in self._held:
            return self._held[name]
        if self.folder is None or "\0" in name:
            raise InputError(f"{place}: the file {name!r} was not kept with the experiment.")
        return read_bytes(self.folder / os.path.expanduser(name), limit, place)

    def read(self, name: str, place: str, limit: int = limits.FILE_BYTES) -> bytes:
        """A file named on the command line may also lie in the current folder."""
        here = os.path.expanduser(name)
        if not (place.startswith(COMMAND_LINE) and os.path.exists(here)):
            data = self._of_experiment(name, place, limit)
        else:
            data = read_bytes(Path(here), limit, place)
            has_one = name in self._held or (self.folder and os.path.exists(self.folder / here))
            if has_one and self._of_experiment(name, place, limit) != data:
                raise InputError(
                    f"{place}: the experiment has a {name!r}, and the current folder has another. "
                    "Name the one that you mean by another path, such as its absolute one."
                )
        self.used[name] = data
        return data


def decode(data: bytes, file: str, expected: Collection[str] = (), declared: str = "") -> str:
    """Text with plain line ends. The `expected` words choose among Windows code pages."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:_HEAD_BYTES]
    if not encoding and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"this is not whole {encoding} text: {error.reason}."
            raise InputError(f"{file}: {cause}") from None
        text = _from_code_page(data, file, expected, declared)
    if "\0" in text:
        raise InputError(f"{file}: this is not a text file: it holds a zero byte.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _from_code_page(data: bytes, file: str, expected: Collection[str], declared: str) -> str:
    """The first page that shows the most of the `expected` words.

    Detectors that go by the frequencies of letters misread a sheet with only a few names in it.
    """
    words = [word.casefold() for word in expected if not word.isascii()][:_MOST_WORDS]
    words_shown: dict[str, int] = {}  # by page
    for page in filter(None, [declared, *_CODE_PAGES]):
        try:
            text = data.decode(page)
        except (ValueError, LookupError):
            continue
        if not words:
            return text
        head = text[:_SEARCHED].casefold()
        words_shown[page] = sum(word in head for word in words)
    if not words_shown:
        raise InputError(f"{file}: its encoding is not known. Save it as UTF-8.")
    return data.decode(max(words_shown, key=words_shown.__getitem__))
