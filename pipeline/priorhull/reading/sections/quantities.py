"""The names of quantities: reading them, and writing them in their one standard form."""

import re
from dataclasses import replace

from priorhull.errors import shortened
from priorhull.experiment.data import Seen
from priorhull.experiment.model import EventSequence, Group, Model, TableNode, as_input
from priorhull.experiment.outputs import Quantity
from priorhull.reading import limits
from priorhull.reading.labels import event_named
from priorhull.reading.sections.model import in_state
from priorhull.reading.text.entries import Entry

_QUOTED = r'\s*"(?:[^"]|"")*"\s*'
_NAME = rf"(?:{_QUOTED}|[^=|,\"]+)"
_PAIR = re.compile(rf"(\s*previous\({_QUOTED}\)\s*|{_NAME})=({_QUOTED}|[^|,\"]+)([|,]|$)")
OF_A_CASE = ("case", "delta", "ratio")
Pairs = list[tuple[str, str]]  # nodes and their states, as written


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if re.search(r'[=|,()"@]', name) else name


def unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, text) else text


def time_text(when: float) -> str:
    return str(int(when)) if float(when).is_integer() else repr(float(when))


def seen_text(model: Model, seen: Seen) -> str:
    pairs = ((replace(n, name=quoted(n.name)), model.nodes[n.name].states[k]) for n, k in seen)
    return ",".join(f"{node}={quoted(state)}" for node, state in pairs)


def chance(model: Model, seen: Seen, evidence: Seen = (), kind: str = "P") -> Quantity:
    inside = "|".join(seen_text(model, event) for event in (seen, evidence) if event)
    return Quantity(f"{kind}({inside})", kind, seen[0][0].name, seen=seen, evidence=evidence)


def parameter(kind: str, subject: str, size: int = 0) -> Quantity:
    kind, _, part = kind.partition(":")  # as in the key of a stress's effect
    if part:
        return Quantity(f"{kind}({quoted(subject)},{quoted(part)})", kind, subject, part=part)
    return Quantity(f"{kind}({quoted(subject)}{f',{size}' if size else ''})", kind, subject, size)


def of_sequence(kind: str, sequence: EventSequence) -> Quantity:
    name = f"{kind}({quoted(sequence.initiator)},{quoted(sequence.name)})"
    return Quantity(name, kind, sequence.initiator, part=sequence.name)


def of_end_state(kind: str, initiator: str, end_state: str) -> Quantity:
    name = f"{kind}({quoted(initiator)},{quoted(end_state)})"
    return Quantity(name, kind, initiator, part=end_state, of_end_state=True)


def read_names(text: str, entry: Entry) -> list[str]:
    """One name, or two with a comma between."""
    if not (match := re.fullmatch(rf"({_NAME})(?:,({_NAME}))?", text)):
        raise entry.fail(f'cannot read {shortened(text)}. Put a name with , or = inside "quotes".')
    return [unquoted(name) for name in match.groups() if name]


def group_mean(group: Group, outcome: int) -> Quantity:
    name = f"t({quoted(group.name)}={quoted(group.outcomes[outcome])})"
    return Quantity(name, "t", group.name, outcome)


def in_case(kind: str, case: str, operand: Quantity) -> Quantity:
    name = f"{kind}({quoted(case)},{operand.name})"
    return Quantity(name, kind, case, when=operand.when, since=operand.since, operands=(operand,))


def at_time(quantity: Quantity, when: float) -> Quantity:
    if quantity.kind in OF_A_CASE:
        return in_case(quantity.kind, quantity.subject, at_time(quantity.operands[0], when))
    stem = quantity.name if quantity.when is None else quantity.name.rpartition("@")[0]
    since = "" if quantity.since is None else f"{time_text(quantity.since)}.."
    return replace(quantity, name=f"{stem}@{since}{time_text(when)}", when=float(when))


def age_and_step(model: Model, quantity: Quantity) -> tuple[float, int]:
    return (0.0, int(quantity.when or 1)) if model.stepping else (quantity.when or 0.0, 1)


def table_row(model: Model, quantity: Quantity) -> tuple[int, ...] | None:
    """The row that a quantity names, if its evidence is exactly its node's inputs."""
    node, evidence = model.nodes[quantity.subject], dict(quantity.evidence)
    one_state = len(quantity.seen) == 1 and not quantity.seen[0][0].previous
    if one_state and isinstance(node, TableNode) and evidence.keys() == set(node.inputs):
        return tuple(evidence[node_input] for node_input in node.inputs)
    return None


def changes_with_time(model: Model, quantity: Quantity) -> bool:
    if quantity.kind in OF_A_CASE:
        changed, (operand,) = model.cases[quantity.subject].model, quantity.operands
        unchanged = quantity.kind != "case" and changes_with_time(model, operand)
        return unchanged or changes_with_time(changed, operand)
    if quantity.kind != "P" or table_row(model, quantity):
        return False
    nodes = [node for node, _ in quantity.seen + quantity.evidence]
    return any(n.previous or n.name in model.ageing or n.name in model.stepping for n in nodes)


def read_pairs(text: str, entry: Entry) -> tuple[Pairs, Pairs]:
    """What is asked, and what is given."""
    asked: Pairs = []
    given: Pairs = []
    at, end, side = 0, ",", asked
    while end:
        if not (match := _PAIR.match(text, at)) or (match[3] == "|" and side is given):
            way_out = "Write it like P(A=failed) or P(A=failed|B=working)."
            raise entry.fail(f"cannot read {shortened(text)}. {way_out}")
        side.append((match[1].strip(), unquoted(match[2])))
        at, end, side = match.end(), match[3], given if match[3] == "|" else side
    return asked, given


def _seen(pairs: Pairs, entry: Entry, model: Model) -> Seen:
    seen = []
    for text, state in pairs:
        node = as_input(text, model.nodes)
        name = event_named(unquoted(node.name), entry, model).choice(model.nodes, "a node")
        seen.append(in_state(replace(node, name=name), entry.holding(state), model))
    return tuple(seen)


def read_states_of(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    """Such as P(A=failed|B=working)."""
    asked, given = (_seen(pairs, entry, model) for pairs in read_pairs(inside, entry))
    quantity = chance(model, asked, given, kind)
    if len(dict(asked + given)) < len(asked + given):
        raise entry.fail(f"{quantity.name} names a node twice.")
    return quantity


def read_time(entry: Entry, model: Model) -> float:
    return entry.whole(1, limits.STEPS) if model.stepping else entry.number(0, limits.AGE)
