"""The nodes of a model, each checked against the states of its inputs."""

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from priorhull.errors import InputError, near_name, shortened, suggestion
from priorhull.experiment.laws import StatedLaw
from priorhull.experiment.model import (
    GateNode,
    Group,
    Input,
    Model,
    Node,
    PartNode,
    TableNode,
    as_input,
)
from priorhull.experiment.priors import KnownRows, Prior, SameAs
from priorhull.reading import limits
from priorhull.reading.remarks import SOURCE
from priorhull.reading.sections import laws, priors
from priorhull.reading.sections.dynamics import DYNAMIC_GATES, DYNAMIC_KEYS
from priorhull.reading.sections.imported import WholeTable, chance_or_formula
from priorhull.reading.sections.laws import MissionTime
from priorhull.reading.sections.service import SERVICE_KEYS
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import NAME, Key, listed

GATES = ("or", "and", "atleast", "not", "xor", *DYNAMIC_GATES)
_ABOUT_GATES = "or: the worst input. and: the best. atleast: the k-th worst"
_OTHER_GATES = {
    r".*(standby|spare).+|.+spare|standby|[cwh]sp": " Use 'spare', and the key 'dormancy'.",
    r"priority(and|or)|sequence": " Use 'pand', 'por' or 'seq'.",
    r"[fp]dep": " Give the node that fails first the key 'triggers'.",
    r"n(and|or)|xnor": " Put a gate 'not' above the plain one.",
    r"vot(e|ing|er)?\d*|(k|m|\d+)(oo|of|outof)?(n|\d+)": " Use 'atleast'. Its k counts failures.",
    "series": " For parts in series, use 'or'.",
    "parallel": " For parts in parallel, use 'and'.",
}
TABLE_KEYS = {
    "when": Key(keys.NAMES, "A state for each input"),
    "p": priors.P,
    "prior": priors.PRIOR,
}
_INPUTS = listed(keys.either(NAME, keys.defined("node")))
# A node's kind is the first key here that it has.
NODE_KEYS = {
    "gate": Key({"enum": list(GATES)}, _ABOUT_GATES, ("inputs", "k")),
    "rate": priors.FAILURE_RATE._replace(
        takes=("mission_time", "unit", "shape", "stress", *SERVICE_KEYS)
    ),
    "life": laws.LIFE,
    "logistic": laws.LOGISTIC,
    "lifetime": laws.LIFETIME,
    "like": Key(NAME, "Another part of this type: independent, with the same unknowns", ()),
    "inputs": Key(_INPUTS, "Names, previous(NAME), or nodes in place", ("table", "p", "prior")),
    "p": priors.P._replace(takes=()),
    "prior": priors.PRIOR._replace(takes=()),
    "k": Key(keys.NUMBER, "For atleast"),
    "table": Key(
        listed(keys.mapping_of(TABLE_KEYS | SOURCE, ["when"])), "Rows by the states of the inputs"
    ),
    "mission_time": priors.MISSION_TIME,
    "shape": Key(keys.defined("rate"), "Makes a rate that of a Weibull"),
    "stress": laws.STRESS,
    **SERVICE_KEYS,
    "unit": priors.UNIT,
    "states": priors.STATES,
    "initial": Key(NAME, "The state at step 0"),
    **DYNAMIC_KEYS,
}
_KINDS = keys.kinds_of(NODE_KEYS)
_NEEDS = {"table": "inputs", "k": "gate", "mission_time": "rate", "unit": "rate", "shape": "rate"}
_NEEDS |= dict.fromkeys(SERVICE_KEYS, "rate")
States = Mapping[str, tuple[str, ...]]


def read_input(text: str, entry: Entry, names: Collection[str]) -> Input:
    node_input = as_input(text, names)
    if node_input.name not in names:
        hint = suggestion(node_input.name, names)
        raise entry.fail(f"there is no node {shortened(node_input.name)}.{hint}")
    return node_input


def read_state(entry: Entry, name: str, states: tuple[str, ...]) -> int:
    return states.index(entry.choice(states, f"a state of {name}"))


def require_states(model: Model, name: str, place: str) -> None:
    """Refuse a node that has no chance of failure."""
    unit = model.unit(name)
    if name in model.dynamics.restrictions:
        raise InputError(f"{place}: {name} only forbids failures, and has no state of its own.")
    if not model.has_states(name):
        timeless = "has a rate, and needs model.mission_time or outputs.ages"
        lack = timeless if unit.law.rate else "needs a 'rate', 'prior' or 'p'"
        raise InputError(f"{place}: {name} has no chance of failure: {unit.name} {lack}.")
    if isinstance(unit, Group) and unit.kind == "alpha":
        events = sum(math.comb(len(unit.members), size) for size in unit.sizes)
        if events > limits.COMMON_CAUSE_EVENTS:
            cause = f"{events:,} different sets of the members of {unit.name} can fail together."
            rule = f"The limit for {name} to have a state is {limits.COMMON_CAUSE_EVENTS:,}"
            raise InputError(f"{place}: {cause} {rule}, or 12 members.")


def check_ranks(states: States, place: str) -> None:
    """States are matched by rank, so one name must not stand at two ranks."""
    first: dict[str, tuple[int, str]] = {}
    for name, node_states in states.items():
        for rank, state in enumerate(node_states):
            if (earlier := first.setdefault(state, (rank, name)))[0] != rank:
                cause = f"{earlier[1]} and {name} list the state {state!r} in different places."
                raise InputError(f"{place}: {cause} List the states of both worst first.")


def _kind_of_node(entry: Entry, given: Mapping[str, Entry]) -> str:
    kind = next((key for key in _KINDS if key in given), None)
    if kind is None:
        kinds = "p, prior, rate, life, gate, logistic, lifetime, like, or inputs and table"
        raise entry.fail(f"a node needs one of: {kinds}.")
    for key in given.keys() - {kind, "states", "initial", *DYNAMIC_KEYS, *_KINDS[kind]}:
        if key in _NEEDS and _NEEDS[key] not in given:
            raise given[key].fail(f"{key!r} needs {_NEEDS[key]!r}.")
        raise given[key].fail(f"{key!r} cannot be combined with {kind!r}.")
    return kind


def _law(node: Node, entry: Entry, kind: str, time: MissionTime) -> StatedLaw:
    given = entry.mapping(NODE_KEYS)
    if kind in ("p", "prior"):
        return laws.law_by_chance(entry, given, node.states)
    if len(node.states) != 2:
        cause = f"{kind!r} is for two-state nodes, and {node.name} has {len(node.states)} states."
        raise given[kind].fail(cause)
    if kind == "rate":
        return laws.law_by_rate(given, time)
    if kind == "life":
        return laws.law_of_life(given, time)
    if kind == "logistic":
        return laws.logistic_law(given)
    return laws.free_form_law(given, node.states)


def read_node(name: str, entry: Entry, states: States, time: MissionTime, nested: bool) -> Node:
    given = entry.mapping(NODE_KEYS)
    kind = _kind_of_node(entry, given)
    initial = read_state(given["initial"], name, states[name]) if "initial" in given else None
    node = Node(name=name, place=entry.place, states=states[name], initial=initial, nested=nested)
    if kind == "like":
        return PartNode(**vars(node), like=given[kind].choice(states, "a node"))
    if kind not in ("gate", "inputs"):
        return PartNode(**vars(replace(node, law=_law(node, entry, kind, time))))
    inputs = entry.mapping(NODE_KEYS, ["inputs"])["inputs"]
    if not inputs.items():
        raise inputs.fail("there must be at least one input.")
    sources = tuple(read_input(source.text(), source, states) for source in inputs.items())
    read = _gate if kind == "gate" else _table
    return read(replace(node, inputs=sources), entry, given, states)


def with_types(nodes: Mapping[str, Node]) -> dict[str, Node]:
    """Each part that is `like` another gets that one's law and unknowns, through any others."""
    typed = dict(nodes)
    for node in nodes.values():
        first = node
        while isinstance(first, PartNode) and first.like:
            first = nodes[first.like]
        if first is node or not isinstance(node, PartNode):
            continue
        if not isinstance(first, PartNode) or len(first.states) != len(node.states):
            rule = "a part with as many states, no inputs, and no group"
            raise InputError(f"{node.place}: {node.name} can only be like {rule}.")
        check_ranks({first.name: first.states, node.name: node.states}, node.place)
        law = replace(first.law, deviate=None)
        for key, parameter in first.law.parameters.items():
            if not isinstance(parameter.prior, SameAs):
                law = law.with_prior(key, SameAs(first.name, node.place))
        typed[node.name] = replace(node, like=first.name, law=law)
    return typed


def _kind_of_gate(entry: Entry) -> str:
    """The nearest spelling, as `and` is for `nand` or `standby`, is often another gate."""
    if (word := entry.text()) in GATES:
        return word
    plain = re.sub(r"[\W_]", "", word.lower())
    advice = next((text for words, text in _OTHER_GATES.items() if re.fullmatch(words, plain)), "")
    if not advice and (near := near_name(plain, GATES)) and abs(len(near) - len(plain)) <= 1:
        advice = f" Did you mean {near!r}?"
    raise entry.fail(f"{shortened(word)} is not a gate.{advice} The gates are {', '.join(GATES)}.")


def _gate(node: Node, entry: Entry, fields: dict[str, Entry], states: States) -> Node:
    gate, count = _kind_of_gate(fields["gate"]), len(node.inputs)
    for gate_input in node.inputs:
        if (theirs := len(states[gate_input.name])) != len(node.states):
            cause = f"{gate_input.name} has {theirs} states and the gate has {len(node.states)}."
            rule = "A gate passes on a state by its rank, so they must match."
            raise fields["inputs"].fail(f"{cause} {rule}")
    names = (node.name, *(node_input.name for node_input in node.inputs))
    check_ranks({name: states[name] for name in names}, fields["inputs"].place)
    if gate in ("not", "xor") and len(node.states) != 2:
        raise fields["gate"].fail(f"{gate!r} is for two-state nodes.")
    if gate == "not" and count != 1:
        raise fields["inputs"].fail(f"'not' takes one input, not {count}.")
    if gate in ("atleast", "xor") and len(set(node.inputs)) < count:
        raise fields["inputs"].fail(f"an input is listed twice, which {gate!r} would count twice.")
    if gate == "atleast":
        k = entry.mapping(NODE_KEYS, ["k"])["k"].whole(1, count)
        return GateNode(**vars(node), gate=gate, k=k)
    if "k" in fields:
        raise fields["k"].fail(f"'k' belongs to 'atleast', not to {gate!r}.")
    return GateNode(**vars(node), gate=gate, k=count if gate == "and" else 1)


def _table(node: Node, entry: Entry, fields: dict[str, Entry], states: States) -> Node:
    otherwise = chance_or_formula(entry, fields, node.states)
    sizes = [len(states[node_input.name]) for node_input in node.inputs]
    if len(set(node.inputs)) < len(sizes):
        raise fields["inputs"].fail("an input is listed twice.")
    if math.prod(sizes) > limits.TABLE_ROWS:
        raise fields["inputs"].fail(f"the table would have more than {limits.TABLE_ROWS:,} rows.")
    whole, table_states = (
        fields.get("table"),
        [*(states[node_input.name] for node_input in node.inputs), node.states],
    )
    if (
        isinstance(whole, WholeTable)
        and whole.states == table_states
        and not isinstance(otherwise, SameAs)
    ):
        return TableNode(**vars(node), rows=KnownRows(whole.chances), otherwise=otherwise)
    rows: dict[tuple[int, ...], Prior] = {}
    for row in fields["table"].items() if "table" in fields else ():
        given = row.mapping(TABLE_KEYS, ["when"])
        when = given["when"].items(lone=True)
        if len(when) != len(sizes):
            names = ", ".join(map(str, node.inputs))
            raise given["when"].fail(f"this must list one state for each input: {names}.")
        pairs = zip(when, node.inputs, strict=True)
        key = tuple(
            read_state(state, node_input.name, states[node_input.name])
            for state, node_input in pairs
        )
        if key in rows:
            raise given["when"].fail("this row is given twice.")
        if not one_of(row, given, ("p", "prior")):
            raise row.fail("a row needs 'p' or 'prior'.")
        rows[key] = priors.read_chance(row, given, node.states)  # type: ignore[assignment]
    if any(isinstance(prior, SameAs) for prior in (*rows.values(), otherwise)):
        raise entry.fail("'same_as' cannot be used in a table.")
    if otherwise is None and len(rows) < math.prod(sizes):
        every = itertools.product(*map(range, sizes))
        absent = zip(node.inputs, next(key for key in every if key not in rows), strict=True)
        lacking = ", ".join(states[node_input.name][k] for node_input, k in absent)
        way_out = "Add it, or give the node a 'p' or 'prior' for the rows that are not listed."
        raise entry.fail(f"the table has no row for [{lacking}]. {way_out}")
    return TableNode(**vars(node), rows=rows, otherwise=otherwise)
