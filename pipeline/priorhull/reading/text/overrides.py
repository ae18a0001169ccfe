"""KEY=VALUE overrides and sweeps: Hydra's grammar, applied to entries.

Models and data stay out of OmegaConf, which is slow on large ones and expands ${...} in text.
"""

import itertools
import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from hydra.core.override_parser.types import Glob, RangeSweep
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.errors import HydraException

from priorhull.errors import COMMAND_LINE, InputError, shortened, suggestion
from priorhull.reading import limits
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.override_values import as_shown, as_typed, parse_value

EXPERIMENT = "experiment"  # the key that chooses one, as a config group
Options = Callable[[str], Collection[str]]  # the names in a config group
# Paths and quantities hold commas, spaces and brackets, and are taken as they were typed.
_PATHS = ("store", "cluster.address")
# So are remarks. A state may be called "source" too, and has a number or an interval.
_REMARK = re.compile(
    r"title|description|(data\.[0-9]+|model(?!.*\.(t|p|dirichlet|when)\.source$)(?!\.\w+s\.source$)(\..+)?"
    r"|model\.priors)\.source"
)
_LISTS = ("data", "outputs.quantities", "outputs.require")
_QUANTITIES = re.compile(
    r"outputs\.(quantities|require|rank_priors|rank_tests|importance|cut_sets|contributions)"
    r"(\.[0-9]+)?",
    re.IGNORECASE,
)
_TYPED_DIGITS = 15  # that a double always gives back. It drops what sort() adds by rounding
_ITEM = re.compile(r'(?:"[^"]*"|\((?:"[^"]*"|\([^()]*\)|[^()"])*\)|[^,])+')


@dataclass(frozen=True)
class Override:
    key: str
    value: Any
    mark: str = ""  # "+" adds, "~" deletes
    files: Mapping[str, bytes] = field(default_factory=dict)  # that it names, and no folder holds

    def typed(self) -> str:
        """As a command line would give it."""
        return (
            f"~{self.key}" if self.mark == "~" else f"{self.mark}{self.key}={as_typed(self.value)}"
        )

    def __str__(self) -> str:
        if self.mark == "~":
            return f"~{self.key}"
        return f"{self.key}={as_shown(self.value, self.key.split('.'))}"


Overrides = Iterable[str | Override] | Mapping[str, Any]


def is_remark(override: Override) -> bool:
    return bool(_REMARK.fullmatch(override.key))


def _choices(text: str, sweeping: bool, options: Options | None = None) -> list[Override]:
    match = re.fullmatch(r"(~|\+{0,2})([^=]+)(?:=(.*))?", text, re.DOTALL)
    if not match or (match[3] is None and match[1] != "~"):
        raise InputError(f"{COMMAND_LINE}: {shortened(text)} is not of the form KEY=VALUE.")
    mark = match[1][:1]
    key = match[2]
    value = match[3] or ""
    if (
        (key in _PATHS or _REMARK.fullmatch(key) or key.startswith("outputs.formulas."))
        and value not in ("", "null")
        and value[0] not in "'\""
    ):
        return [Override(key, value, mark)]
    if key == EXPERIMENT and (os.path.exists(value) or not re.search(r"[,('\"]", value)):
        return [Override(key, value, mark)]
    try:
        parsed = parse_value(value)
    except (HydraException, RecursionError) as error:
        if key == EXPERIMENT:
            return _one_or_swept(key, value.split(","), mark, sweeping)
        if _QUANTITIES.fullmatch(key):
            return _one_or_swept(key, _quantities(value), mark, sweeping)
        cause = f"{shortened(value)} cannot be read ({str(error).splitlines()[0]})."
        way_out = f"Put text in quotes, as in \"{key}='some text'\"."
        raise InputError(f"{COMMAND_LINE}: {key}: {cause} {way_out}") from None
    if not parsed.is_sweep_override():
        return [Override(key, _plain(parsed.value()), mark)]
    if isinstance(pattern := parsed._value, Glob):
        if not sweeping or not (names := pattern.filter(list(options(key) if options else ()))):
            cause = "nothing matches it" if sweeping else "it needs -m"
            use = "glob() sweeps over the files of the groups experiment and sampler"
            raise InputError(f"{COMMAND_LINE}: {key}: {use}, and {cause}.")
        return [Override(key, name, mark) for name in names]
    return _one_or_swept(key, list(map(_plain, _swept(parsed, key))), mark, sweeping)


def _quantities(value: str) -> list[Any]:
    """One list in brackets, or texts with commas between them."""
    listed = value.startswith("[") and value.endswith("]")
    items = [item.strip() for item in _ITEM.findall(value[1:-1] if listed else value)]
    return [items] if listed else items or [value]


def _one_or_swept(key: str, values: list[Any], mark: str, sweeping: bool) -> list[Override]:
    if len(values) > 1 and not sweeping:
        way_out = "Add -m to sweep over them, or put them in [brackets] for an interval or a list."
        hint = "A number has no comma in it."
        raise InputError(f"{COMMAND_LINE}: {key}: this is several values. {way_out} {hint}")
    return [Override(key, value, mark) for value in values]


def _in_range(swept: RangeSweep) -> Iterator[float]:
    """start + k step, short of the stop, in the decimals that were typed.

    Hydra adds binary fractions, by which 0.1 + 3 x 0.1 falls short of 0.4.
    """
    numbers = (swept.start, swept.stop, swept.step)
    if all(isinstance(number, int) for number in numbers):
        return iter(swept.range())
    start, stop, step = (Decimal(f"{number:.{_TYPED_DIGITS}g}") for number in numbers)
    count = math.ceil((stop - start) / step)
    return (float(start + k * step) for k in range(count))


def _swept(parsed: HydraOverride, key: str) -> list[Any]:
    try:
        swept = parsed._value
        every = _in_range(swept) if isinstance(swept, RangeSweep) else parsed.sweep_iterator()
        values = list(itertools.islice(every, limits.SWEEP_POINTS + 1))
    except (HydraException, ValueError, ArithmeticError):
        values = []
    if not values:
        raise InputError(f"{COMMAND_LINE}: {key}: a sweep needs a list of values or a range.")
    return values


def _plain(value: Any) -> Any:
    value = HydraOverride._convert_value(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return str(value).lower() if isinstance(value, bool) else value


def parse(given: Overrides) -> list[Override]:
    """A mapping's values are taken as they are. Its keys may start with + or ~ too."""
    if isinstance(given, Mapping):
        keys = [re.fullmatch(r"(~?)(\+*)(.*)", str(key), re.DOTALL) for key in given]
        pairs = zip(filter(None, keys), given.values(), strict=True)
        return [Override(key[3], value, key[1] or key[2][:1]) for key, value in pairs]
    items = [given] if isinstance(given, str) else given
    return [
        item if isinstance(item, Override) else _choices(item, sweeping=False)[0] for item in items
    ]


def sweep(
    texts: Sequence[str], options: Options | None = None
) -> list[tuple[list[Override], list[Override]]]:
    """Each point's overrides, and those of them that vary."""
    axes = [_choices(text, True, options) for text in texts]
    if math.prod(len(axis) for axis in axes) > limits.SWEEP_POINTS:
        raise InputError(f"{COMMAND_LINE}: the sweep has over {limits.SWEEP_POINTS:,} points.")
    return [
        (
            list(point),
            [override for override, axis in zip(point, axes, strict=True) if len(axis) > 1],
        )
        for point in itertools.product(*axes)
    ]


def _next_key(entry: Entry, words: list[str]) -> str:
    """A name may hold dots, so the longest key that exists wins."""
    known = entry.value if isinstance(entry.value, dict) else {}
    joined = (".".join(words[:count]) for count in range(len(words), 0, -1))
    return next((key for key in joined if key in known), words[0])


def _is_for_a_pattern(entry: Entry, words: list[str]) -> bool:
    """model.nodes.PATTERN.KEY, unless a node is written under that very name."""
    if entry.path != "model" or len(words) < 3 or words[0] != "nodes" or "*" not in words[1]:
        return False
    nodes = entry.value.get("nodes") if isinstance(entry.value, dict) else None
    return not (nodes and _next_key(nodes, words[1:]) in nodes.value)


def _dropped(old: Entry, new: Entry, path: str) -> dict[str, Entry]:
    """What the mapping `old` holds and `new` lacks, at any depth, by its path below `old`."""
    if not isinstance(old.value, dict) or new.null:
        return {}
    kept = new.value if isinstance(new.value, dict) else {}
    dropped: dict[str, Entry] = {}
    for key, entry in old.value.items():
        if key in kept:
            dropped |= _dropped(entry, kept[key], f"{path}{key}.")
        elif not entry.null:
            dropped[path + key] = entry
    return dropped


def apply(root: Entry, override: Override) -> dict[str, Entry]:
    """Returns what was dropped, if the override took the place of a mapping."""
    entry = root
    words = override.key.split(".")
    start = f"{COMMAND_LINE}: {override.key}"
    while words:
        key = _next_key(entry, words)
        if _is_for_a_pattern(entry, words):
            key = "matching"
        words = words[key.count(".") + 1 :]
        if entry.null or entry.value == {}:
            listed = key == "0" and entry.path in _LISTS
            entry.value = [] if listed else {}
            entry.null = False
        held: Any = entry.value
        index: Any = key
        if isinstance(held, str):
            raise InputError(f"{start}: {entry.path} is one value, and has no {key!r}.")
        if isinstance(held, list):
            room = len(held) + 1 if override.mark == "+" else len(held)
            if not (re.fullmatch("[0-9]{1,9}", key) and int(key) < room):
                raise InputError(f"{start}: {entry.path} has {len(held)} items, numbered from 0.")
            index = int(key)
            if index == len(held):
                held.append(Entry({}, COMMAND_LINE, 0, entry.below(key)))
        elif key not in held:
            if override.mark == "~":
                raise InputError(f"{start}: there is no {key!r} to delete.{suggestion(key, held)}")
            held[key] = Entry({}, COMMAND_LINE, 0, entry.below(key))
            held[key].added = override.mark != "+"
        if words:
            entry = held[index]
        elif override.mark == "~":
            del held[index]
        else:
            old = held[index]
            held[index] = Entry.of(override.value, COMMAND_LINE, 0, entry.below(key))
            held[index].added = old.added
            return _dropped(old, held[index], "")
    return {}
