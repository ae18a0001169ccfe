"""Spares, priority gates, triggers and restrictions, as they are stated."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from priorhull.errors import InputError
from priorhull.experiment.dynamics import ORDERED_GATES, RESTRICTIONS, Dynamics
from priorhull.experiment.model import Model, Node, PartNode, closure
from priorhull.reading.sections.dynamic_modules import gate_of, sources_of, with_modules
from priorhull.reading.sections.imported import Imported
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.keys import Key
from priorhull.reading.text.notes import note

DYNAMIC_GATES = (*ORDERED_GATES, *RESTRICTIONS)
DYNAMIC_KEYS = {
    "dormancy": Key(keys.NUMBER, "The share of its rate at which it fails while it waits"),
    "triggers": Key(keys.NAMES, "Parts that fail just after it does"),
    "at_start": Key(keys.FLAG, "Its chance is decided at age 0, so a dynamic gate may use it"),
}
_Written = Mapping[str, dict[str, Entry]]  # the keys of each node


def has_dynamics(nodes: Iterable[Entry]) -> bool:
    """Has any of these nodes, or one in place among their inputs, a dynamic gate or triggers?"""
    for given in (node.value for node in nodes if isinstance(node.value, dict)):
        if "triggers" in given or ("gate" in given and given["gate"].value in DYNAMIC_GATES):
            return True
        if "inputs" in given and has_dynamics(given["inputs"].items(lone=True)):
            return True
    return False


def _dormancies(model: Model, written: _Written) -> dict[str, float]:
    """A part that states none has that of the part which it is like."""
    stated = {}
    for name, given in written.items():
        if "dormancy" in given and isinstance(model.nodes[name], PartNode):
            stated[name] = given["dormancy"].number(0, 1)
        elif "dormancy" in given and not isinstance(given["dormancy"], Imported):
            raise given["dormancy"].fail("'dormancy' is for a part. Give it to each part below.")
    if not any(gate_of(node) == "spare" for node in model.nodes.values()):
        for entry in (written[name]["dormancy"] for name in stated):
            if not isinstance(entry, Imported):
                text = "a dormancy has no effect, since no gate is a 'spare'."
                note("dormancies with no effect", text, entry.place)
    shares = {}
    for name in written:
        like = name
        while like not in stated and "like" in written.get(like, ()):
            like = written[like]["like"].text()
        if stated.get(like, 1) != 1 and model.nodes[name].law.is_timed:
            shares[name] = stated[like]
    return shares


def _triggers(model: Model, written: _Written) -> dict[str, tuple[str, ...]]:
    triggered_by: dict[str, dict[str, None]] = defaultdict(dict)
    for name, given in written.items():
        for entry in items_at(given, "triggers", lone=True):
            part = entry.choice(model.nodes, "a node")
            if model.nodes[part].inputs:
                raise entry.fail(f"{part} has inputs, and only parts can be triggered.")
            if part == name:
                raise entry.fail(f"{part} cannot trigger itself.")
            if gate_of(model.nodes[name]) in RESTRICTIONS:
                raise entry.fail(f"{name} only forbids failures, so it can trigger none.")
            triggered_by[part][name] = None
    return {part: tuple(triggers) for part, triggers in triggered_by.items()}


def _check_gates(model: Model) -> None:
    first_in: dict[str, str] = {}
    for node in model.nodes.values():
        inputs = sources_of(node)
        for name in inputs:
            if (kind := gate_of(model.nodes[name])) in RESTRICTIONS:
                cause = f"{name} is a {kind}, which forbids failures and has no state to pass on."
                raise InputError(f"{node.place}: {cause} It acts without being any gate's input.")
        if (kind := gate_of(node)) in DYNAMIC_GATES and len(set(inputs)) < len(inputs):
            raise InputError(f"{node.place}: an input is listed twice, which {kind!r} cannot take.")
        if kind == "spare" and first_in.setdefault(inputs[0], node.name) != node.name:
            cause = f"{inputs[0]} is the first input of {first_in[inputs[0]]} too."
            raise InputError(f"{node.place}: {cause} Two spare gates cannot use it at once.")


def _linked(model: Model) -> dict[str, str]:
    """For each node, the first of those that gates other than spare gates link it to."""
    links = defaultdict(list)
    for node in model.nodes.values():
        for source in () if gate_of(node) in ("spare", *RESTRICTIONS) else sources_of(node):
            links[source].append(node.name)
            links[node.name].append(source)
    unit_of: dict[str, str] = {}
    for name in model.nodes:
        if name not in unit_of:
            unit_of |= dict.fromkeys(closure([name], links.__getitem__), name)
    return unit_of


def _standby(model: Model, spare_gates: list[Node]) -> dict[str, str]:
    """A unit sleeps at first, unless it holds its own gate or one that is awake starts with it."""
    unit_of = _linked(model)
    listed: dict[str, list[str]] = defaultdict(list)  # by the gates of each unit
    primaries: dict[str, list[str]] = defaultdict(list)
    for gate in spare_gates:
        listed[unit_of[gate.name]] += [unit_of[source] for source in sources_of(gate)]
        primaries[unit_of[gate.name]].append(unit_of[gate.inputs[0].name])
    headed = {unit for units in listed.values() for unit in units}
    waiting = {unit for unit in headed if unit not in closure(listed[unit], listed.__getitem__)}
    awake = closure({*unit_of.values()} - waiting, primaries.__getitem__)
    return {name: unit for name, unit in unit_of.items() if unit not in awake}


def _parts_below(model: Model, names: Iterable[str]) -> list[str]:
    below = closure(names, lambda name: sources_of(model.nodes[name]))
    return sorted(name for name in below if not model.nodes[name].inputs)


def _causes(model: Model, stated: Dynamics, spare_gates: list[Node]) -> dict[str, tuple[str, ...]]:
    """Inputs, triggers, rivals for a spare, restrictions above a part, and its wakers."""
    causes = {name: sources_of(node) for name, node in model.nodes.items()}
    users, wakers = defaultdict(list), defaultdict(list)
    for gate in spare_gates:
        for source in sources_of(gate):
            users[source].append(gate.name)
            wakers[stated.standby.get(source, "")].append(gate.name)
    wakers[""] = []  # of all that is awake
    for gate in spare_gates:
        causes[gate.name] += [user for source in sources_of(gate) for user in users[source]]
    for part, triggers in stated.triggered_by.items():
        causes[part] += triggers
    for name in sorted(stated.restrictions):
        for part in _parts_below(model, [name]):
            causes[part].append(name)

    def wakers_of(name: str) -> list[str]:
        return wakers[stated.standby.get(name, "")]

    for part in stated.dormancy:
        causes[part] += sorted(closure(wakers_of(part), wakers_of))
    return {name: tuple(dict.fromkeys(n for n in causes[name] if n != name)) for name in causes}


def _warn_of_spares_that_never_wait(model: Model, stated: Dynamics, gates: list[Node]) -> None:
    for gate in gates:
        for part in _parts_below(model, sources_of(gate)[1:]):
            if part in stated.dormancy and part not in stated.standby:
                cause = "other gates link it to what runs from the start, so it never waits."
                text = f"the dormancy of the spare {part} has no effect: {cause}"
                note("spares that never wait", text, model.nodes[part].place)


def _check_chances(model: Model, stated: Dynamics, written: _Written) -> None:
    """A chance says nothing of when a part fails. That matters under these gates and triggers."""
    timed = [name for name, node in model.nodes.items() if gate_of(node) in ORDERED_GATES]
    restricted = _parts_below(model, stated.restrictions)
    for name in (*restricted, *_parts_below(model, [*timed, *stated.triggers])):
        node, given = model.nodes[name], written.get(name, {})
        if not (node.law.chance and isinstance(node, PartNode)):
            continue
        rule = "Parts under a dynamic gate or a trigger must have constant rates."
        if name in restricted:
            raise InputError(f"{node.place}: {name} has a chance, under a seq or a mutex. {rule}")
        if not ("at_start" in given and given["at_start"].flag()):
            way_out = "If it fails at age 0 or never, say at_start: true."
            raise InputError(f"{node.place}: {name} has a chance, and no rate. {rule} {way_out}")


def with_dynamics(model: Model, entries: Mapping[str, Entry]) -> Model:
    """`entries` are those of its nodes. A static model is returned as it is."""
    written = {
        name: {key: value for key, value in entry.mapping().items() if not value.null}
        for name, entry in entries.items()
    }
    dormancy, triggered_by = _dormancies(model, written), _triggers(model, written)
    gates = [node for node in model.nodes.values() if gate_of(node) in DYNAMIC_GATES]
    if not (gates or triggered_by):
        return model
    if model.stepping:
        place = model.nodes[gates[0].name if gates else next(iter(triggered_by))].place
        raise InputError(f"{place}: dynamic gates and triggers cannot be used with previous().")
    _check_gates(model)
    spare_gates = [node for node in gates if gate_of(node) == "spare"]
    restrictions = frozenset(node.name for node in gates if gate_of(node) in RESTRICTIONS)
    stated = Dynamics(dormancy, triggered_by, _standby(model, spare_gates), restrictions)
    stated = replace(stated, causes=_causes(model, stated, spare_gates))
    _warn_of_spares_that_never_wait(model, stated, spare_gates)
    _check_chances(model, stated, written)
    return with_modules(replace(model, dynamics=stated))
