"""Which format a model file is in, by the end of its name."""

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from priorhull.errors import InputError
from priorhull.reading.formats import ModelFile, Parts
from priorhull.reading.formats.bif import read_bif
from priorhull.reading.formats.galileo import read_galileo
from priorhull.reading.formats.open_psa.fault_trees import read_open_psa
from priorhull.reading.formats.open_psa.includes import read_with_includes
from priorhull.reading.formats.yaml_model import read_yaml_model


@dataclass(frozen=True)
class Format:
    endings: tuple[str, ...]
    read: Callable[[ModelFile], Any]  # gives Parts, or else something for `join`
    # For files that refer to one another: from all that `read` gave, and the model's mission time.
    join: Callable[[list[Any], float | None], Parts] | None = None
    shown: str = ""  # in messages, in place of the endings


YAML = Format((".yaml", ".yml"), read_yaml_model)  # the one that experiments are written in
FORMATS = [
    Format((".xml", ".opsa", ".mef"), read_with_includes, read_open_psa, ".xml (Open-PSA)"),
    Format((".bif", ".bif.gz"), read_bif),
    Format((".dft",), read_galileo, shown=".dft (Galileo)"),
    YAML,
]

_AS_BIF = "Save the network as plain BIF (.bif), for example with pyAgrum or pgmpy."
_AS_DATA = "A sheet holds data. Name it in an experiment file, as in data: [{file: tests.csv}]."


class _Unread(NamedTuple):
    endings: tuple[str, ...]
    what: str
    way_out: str


_NOT_READ = (
    _Unread((".net", ".oobn", ".hkb"), "a Hugin network (.net)", _AS_BIF),
    _Unread((".xdsl",), "a GeNIe network (.xdsl)", _AS_BIF),
    _Unread((".dsl",), "a GeNIe network (.dsl)", _AS_BIF),
    _Unread((".bifxml", ".xmlbif", ".xbif"), "an XMLBIF network (.bifxml)", _AS_BIF),
    _Unread((".dsc",), "an MSBN network (.dsc)", _AS_BIF),
    _Unread((".xbn",), "an MSBNx network (.xbn)", _AS_BIF),
    _Unread((".dne", ".dnet", ".neta"), "a Netica network (.dne)", _AS_BIF),
    _Unread((".pgmx",), "an OpenMarkov network (.pgmx)", _AS_BIF),
    _Unread((".uai",), "a UAI network (.uai)", _AS_BIF),
    _Unread((".o3prm",), "an O3PRM model (.o3prm)", _AS_BIF),
    _Unread((".csv", ".tsv", ".xlsx", ".xls", ".ods"), "a spreadsheet", _AS_DATA),
    _Unread((".gz",), "a packed file", "Unpack it first. Only BIF may stay packed, as .bif.gz."),
)
_MODEL_KEY = re.compile(rb"""\bmodel["']?\s*:\s*[{\n#&]""")


def model_format(name: str, data: bytes, place: str) -> Format | None:
    """None for an ending that says nothing. A format that is known but not read is refused."""
    ending = posixpath.splitext(name)[1].lower()
    if not ending:
        return None
    for known in FORMATS:
        if name.lower().endswith(known.endings):
            return known
    unread = next((row for row in _NOT_READ if ending in row.endings), None)
    # An experiment in YAML may have any ending. Without its zero bytes, UTF-16 reads as ASCII.
    if not unread or _MODEL_KEY.search(data.replace(b"\0", b"")):
        return None
    subject = "this" if posixpath.basename(place) == name else name
    cause = f"{subject} is {unread.what}, a format that priorhull does not read as a model."
    raise InputError(f"{place}: {cause} {unread.way_out}")


def endings_in_words() -> str:
    words: list[str] = []
    for known in FORMATS:
        words += [known.shown] if known.shown else known.endings
    return f"{', '.join(words[:-1])} or {words[-1]}"
