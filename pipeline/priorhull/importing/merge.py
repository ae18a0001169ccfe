"""A model's files, widened into sets of priors and amended by the experiment's own nodes."""

import math
import posixpath
from collections.abc import Sequence

from priorhull import limits
from priorhull.errors import suggestion
from priorhull.importing.bif import read_bif
from priorhull.importing.elements import read_xml
from priorhull.importing.open_psa import read_open_psa
from priorhull.reading.entries import Entry
from priorhull.reading.files import Files, decode
from priorhull.reading.groups import GROUP_KEYS
from priorhull.reading.model import MODEL_KEYS
from priorhull.reading.nodes import NODE_KEYS
from priorhull.reading.priors import read_known
from priorhull.reading.yaml_text import read_yaml

IMPORTED_SUFFIXES = (".xml", ".opsa", ".mef", ".bif")
_CHANCES = ("p", "prior", "rate", "logistic", "gate")
Named = dict[str, Entry]


def with_imports(
    entry: Entry, files: Files, warnings: list[str], within: Sequence[str] = ()
) -> Entry:
    """The model as if its nodes and groups had all been written in place."""
    found = entry.mapping(MODEL_KEYS)
    if "widen" in found and "file" not in found:
        raise found["widen"].fail("'widen' is for the probabilities of a model.file.")
    imported = _read_files(found, files, warnings, within)
    settled = {k: each for k, each in (imported | found).items() if k not in ("file", "widen")}
    held = {key: dict(imported[key].mapping()) for key in ("nodes", "groups")}
    if "widen" in found:
        widening = _Widening(found["widen"], imported | found)
        held = {
            key: {n: widening.unit(each) for n, each in named.items()}
            for key, named in held.items()
        }
    for key, allowed in (("groups", GROUP_KEYS), ("nodes", NODE_KEYS)):
        for name, each in found[key].mapping().items() if key in found else ():
            if name in held[key]:
                held[key][name] = _amended(held[key][name], each, allowed)
                continue
            if each.added:
                hint = suggestion(
                    name, [*held[key], *(n for n in found[key].mapping() if n != name)]
                )
                raise each.fail(
                    f"the model has no {name!r}.{hint} To add it, start the override with +."
                )
            held[key][name] = each
            for member in each.mapping(allowed).get("members", each.holding([])).items():
                held["nodes"].pop(member.text(), None)  # the group takes over from the file
    return entry.holding(settled | held)


def _read_files(found: Named, files: Files, warnings: list[str], within: Sequence[str]) -> Named:
    nodes: Named = {}
    groups: Named = {}
    settings: Named = {}
    roots = []

    def add(held: Named, new: Named) -> None:
        for name in held.keys() & new.keys():
            raise new[name].fail(f"{name} is defined twice, first at {held[name].place}.")
        held |= new

    for each in found["file"].items(lone=True) if "file" in found else ():
        name = posixpath.join(posixpath.dirname(within[-1]), each.text()) if within else each.text()
        if len(within) > 3:
            raise each.fail("model files name one another in a circle, or more than 4 deep.")
        data, suffix = (
            files.read(name, each.place, limits.MODEL_FILE_BYTES),
            posixpath.splitext(name)[1],
        )
        if suffix.lower() == ".bif":
            add(nodes, read_bif(decode(data, name), name))
        elif suffix.lower() in IMPORTED_SUFFIXES:
            roots.append(read_xml(data, name))
        elif suffix.lower() in (".yaml", ".yml"):
            root = read_yaml(decode(data, name), name)
            if root.mapping().get("data"):
                warnings.append(f"{name}: only its model is used. Its data are left out.")
            inner = with_imports(
                root.mapping().get("model", root), files, warnings, [*within, name]
            )
            parts = inner.mapping()
            for key in parts.keys() & settings.keys():
                if parts[key].plain() != settings[key].plain():
                    raise parts[key].fail(f"this differs from {settings[key].place}.")
            settings |= {key: parts[key] for key in ("states", "mission_time") if key in parts}
            add(nodes, parts["nodes"].mapping())
            add(groups, parts["groups"].mapping())
        else:
            raise each.fail("a model file must end in .xml (Open-PSA), .bif, .yaml or .yml.")
    if roots:
        time = (settings | found).get("mission_time")
        events, common = read_open_psa(roots, time.number(0) if time else None, warnings)
        add(nodes, events)
        add(groups, common)
    return settings | {"nodes": Entry(nodes, ""), "groups": Entry(groups, "")}


def _amended(old: Entry, new: Entry, allowed: Sequence[str]) -> Entry:
    kept, changes = dict(old.mapping(allowed)), dict(new.mapping(allowed))
    if changes.keys() & _CHANCES:
        gone = {*_CHANCES, "k", "table"} - ({"table"} & changes.keys())
        if ("gate" in kept or changes.keys() & {"rate", "logistic"}) and "gate" not in changes:
            gone |= set() if "table" in changes else {"inputs"}
        gone |= set() if "rate" in changes else {"mission_time"}
        kept = {key: each for key, each in kept.items() if key not in gone}
    if "table" in changes:
        kept = {key: each for key, each in kept.items() if key not in ("gate", "k")}
        if "table" in kept and "inputs" not in changes:
            replaced = {_when(row) for row in changes["table"].items()}
            rest = [row for row in kept["table"].items() if _when(row) not in replaced]
            changes["table"] = changes["table"].holding([*rest, *changes["table"].items()])
    return new.holding(kept | changes)


def _when(row: Entry) -> tuple[str, ...]:
    when = row.mapping(["when", "p", "prior"], ["when"])["when"]
    return tuple(each.text() for each in when.items(lone=True))


class _Widening:
    def __init__(self, entry: Entry, model: Named) -> None:
        found = entry.mapping(["s", "factor"], ["s", "factor"])
        found["s"].interval(0)
        self._s, self._factor, self._model = found["s"], found["factor"].number(1), model

    def _prior(self, p: Entry, states: list[str]) -> Entry | None:
        """None for a certainty, such as a house event, which stays one."""
        values = read_known(p, states).values
        if 1 in values and sum(map(bool, values)) == 1:
            return None
        t = {
            n: [v / self._factor, min(v * self._factor, 1)]
            for n, v in zip(states, values, strict=True)
        }
        return p.holding({"s": self._s, "t": t if isinstance(p.value, dict) else t[states[0]]})

    def unit(self, entry: Entry, states: list[str] | None = None) -> Entry:
        """A node, a group or a row of a table."""
        found = dict(entry.mapping())
        listed = (
            found.get("states") or self._model.get("states") or entry.holding(["failed", "working"])
        )
        states = states or [each.text() for each in listed.items()]
        time = found.get("mission_time") or self._model.get("mission_time")
        if "rate" in found and isinstance(found["rate"].value, str) and time:
            rate = found.pop("rate")
            found.pop("mission_time", None)
            found["p"] = rate.holding(-math.expm1(-rate.number(0) * time.number(0)))
        if "p" in found and (prior := self._prior(found["p"], states)):
            found = {key: each for key, each in found.items() if key != "p"} | {"prior": prior}
        if "table" in found:
            found["table"] = entry.holding(
                [self.unit(row, states) for row in found["table"].items()]
            )
        alpha = found.get("alpha")
        if alpha and isinstance(alpha.value, dict) and "p" in alpha.value and "members" in found:
            sizes = [str(k + 1) for k in range(len(found["members"].items()))]
            found["alpha"] = self._prior(alpha.value["p"], sizes) or alpha
        return entry.holding(found)
