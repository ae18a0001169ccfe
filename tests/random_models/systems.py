"""One function for each kind of system. It adds its tests and questions, and returns its top node.

A requirement is placed later, when a first result shows where its verdict would be close.
"""

import itertools

import numpy as np

from tests.random_models import decisions, dynamic, parts, priors, service
from tests.random_models.draft import Draft, Kinds
from tests.random_models.templates import Unordered

TWO, THREE = ("failed", "working"), ("red", "amber", "green")
SHARED_DATA = {"tests_of_a_gate", "lifetimes_of_a_gate", "observed"}
_DEPENDENT = SHARED_DATA | {"same_chance", "same_rate", "like"}


def _gate(draft: Draft, name: str, inputs: list, gates=("or", "and", "atleast")) -> str:
    """Over one input, it is that input."""
    if len(inputs) == 1 and isinstance(inputs[0], str):
        return inputs[0]
    gate = draft.pick(*gates)
    draft.kinds.add(gate)
    draft.nodes[name] = {"gate": gate, "inputs": inputs}
    if gate == "atleast":
        draft.nodes[name]["k"] = min(2, len(inputs))
    return name


def _branch(draft: Draft, name: str, kinds: Kinds, negation: float = 0.0) -> str:
    """One part, or a gate over the members of a group. `negation` is the chance of a `not`."""
    members = draft.one_of(kinds, name)
    if draft.happens(negation):
        draft.kinds.add("not")
        members = [{"gate": "not", "inputs": [member]} for member in members]
        return _gate(draft, f"{name}_gate", members, ("and", "or", "or", "or"))
    return _gate(draft, f"{name}_gate", members, ("or", "and", "and", "atleast"))


def _test(draft: Draft, name: str, **keys) -> None:
    """A few tests of a gate, which may be far from what its parts lead one to expect."""
    draft.kinds.add("tests_of_a_gate")
    trials = draft.pick(1, 3, 10, 40, 1000)
    failures = min(draft.pick(0, 0, 1, 1, 2, 4, 12), trials)
    draft.data.append({"node": name, "failures": failures, "trials": trials, **keys})


def _observe(draft: Draft, names: list[str], **keys) -> None:
    """Tests in which several independent nodes were seen at once."""
    draft.kinds.add("observed")
    for _ in range(2):
        seen = Unordered({name: draft.pick(*TWO) for name in names})
        draft.data.append({"observed": seen, "count": draft.pick(1, 2, 6), **keys})


def _ask(draft: Draft, kind: str, quantity: str) -> None:
    draft.kinds.add(kind)
    draft.outputs["quantities"].append(quantity)


def _ask_for_drivers(draft: Draft, target: str) -> None:
    """Seldom where the means need draws: that takes many runs, and gives no outer bounds."""
    sampled = draft.groups or draft.kinds & _DEPENDENT
    for study, chance in (("importance", 0.6), ("cut_sets", 0.15)):
        if draft.happens(chance / 10 if sampled else chance):
            draft.kinds.add(study)
            draft.outputs[study] = target


def _one_age(draft: Draft) -> float:
    age = draft.time(*draft.pick((-1, 0.3), (-1, 0.3), (-6, -1), (0, 1)))
    draft.outputs["ages"] = [age]
    return age.value


def one_part(draft: Draft):
    return draft.one_of({parts.unknown_chance: 1, parts.rate_over_a_mission: 1}, "A")[0]


def fault_tree(draft: Draft):
    branches = [
        _branch(draft, name, parts.STATIC, 0.1) for name in draft.pick("AB", "AB", "AB", "ABC")
    ]
    inputs = branches
    if len(branches) == 3 and draft.happens(0.5):
        draft.kinds.add("repeated_event")
        inputs = [_gate(draft, f"With{b}", [branches[0], b], ("or", "and")) for b in branches[1:]]
    top = _gate(draft, "Top", inputs, ("or", "or", "or", "and", "atleast", "xor"))
    if draft.happens(0.35):
        _test(draft, draft.pick(top, top, *inputs))
    if draft.happens(0.1):
        _observe(draft, branches[:2])
    if draft.happens(0.25):
        seen = f"{branches[0]}=failed"
        _ask(draft, "conditional", f"P({seen}|Top={draft.pick(*TWO)})")
    if draft.happens(0.1):
        _ask(draft, "several_states", f"P({branches[0]}=failed,{branches[1]}=working)")
    _ask_for_drivers(draft, "P(Top=failed)")
    return top


def from_handbooks(draft: Draft):
    """Every part has a lognormal prior, whose light tail the system's tests may contradict."""
    kinds = {parts.handbook_chance: 1}
    top = _gate(draft, "Top", [_branch(draft, name, kinds) for name in "AB"], ("or", "or", "and"))
    if draft.happens(0.7):
        _test(draft, top)
    return top


def unknown_selection(draft: Draft):
    members = parts.joint_group(draft, "A")
    draft.groups["A"]["selection"] = "unknown"
    top = _gate(draft, "Top", members)
    draft.data.append({"node": top, "counts": draft.counts(TWO, 0.8)})
    return top


def multistate(draft: Draft):
    for name in "AB":
        draft.nodes[name] = {"states": list(THREE), "prior": priors.for_states(draft, THREE)}
    top = _gate(draft, "Top", ["A", "B"], ("or", "and"))
    for name in ("A", "B", top):
        if draft.happens(0.5):
            draft.data.append({"node": name, "counts": draft.counts(THREE, 0.8)})
    return top


def table(draft: Draft):
    inputs = [_branch(draft, name, parts.STATIC) for name in draft.pick("A", "A", "AB")]
    rows = [
        {"when": list(states), "p": draft.pick(draft.chance(), 0.5, 0.95)}
        for states in itertools.product(TWO, repeat=len(inputs))
    ]
    unknown = draft.pick(*rows)
    unknown["prior"] = priors.beta_set(draft, unknown.pop("p"))
    draft.nodes["Top"] = {"inputs": inputs, "table": rows}
    if draft.happens(0.4):
        _test(draft, "Top")
    if draft.happens(0.3):
        draft.kinds.add("given")
        _test(draft, "Top", given=dict(zip(inputs, unknown["when"], strict=True)))
    if draft.happens(0.5):
        _ask(draft, "conditional", f"P({inputs[0]}=failed|Top={draft.pick(*TWO)})")
    return "Top"


def mission(draft: Draft):
    """A part that may be mended between steps, in series or in parallel with a static one."""
    stays = draft.pick({"p": 1}, {"prior": priors.beta_set(draft, 0.7)})
    size = draft.chance()
    rows = [{"when": ["failed"]} | stays]
    rows.append({"when": ["working"], "prior": priors.for_chance(draft, size)})
    draft.nodes["A"] = {"inputs": ["previous(A)"], "initial": "working", "table": rows}
    if draft.happens(0.6):
        draft.data.append({"node": "A", "given": {"previous(A)": "working"}} | draft.tally(size))
    draft.outputs["steps"] = [draft.pick(2, 3, 8)]
    others = [_branch(draft, "B", parts.STATIC)] if draft.happens(0.5) else []
    top = _gate(draft, "Top", ["A", *others], ("or", "and"))
    if draft.happens(0.3):
        _test(draft, top)
    return top


def lives(draft: Draft):
    """It fails for good, so it has a mean life. Static parts can end it only at the start."""
    names = draft.pick("A", "A", "AB")
    with_static = draft.happens(0.3 if len(names) == 1 else 0.1)
    with_mean = draft.happens(0.5)
    if with_mean and (with_static or len(names) > 1):
        draft.keep_small()
    branches = [_branch(draft, name, parts.lives(draft)) for name in names]
    top = _gate(draft, "Ageing", branches, ("or", "and"))
    if with_static:
        static = {parts.known_chance: 1, parts.unknown_chance: 1, parts.same_rate: 4}
        top = _gate(draft, "Top", [top, _branch(draft, "C", static, 0.5)], ("or",))
    age = _one_age(draft)
    if draft.happens(0.15):
        _test(draft, top, age=draft.time())
    if "gate" in draft.nodes[top] and draft.happens(0.2):
        draft.kinds.add("lifetimes_of_a_gate")
        draft.data.append(parts.lifetimes(draft, top))
    if len(branches) > 1 and draft.happens(0.4):
        _observe(draft, branches, age=draft.time())
    if with_mean:
        # That of a gate takes long under chains, so there it is mostly asked of a part.
        of_a_part = draft.happens(0.85 if draft.kinds & SHARED_DATA else 0.1)
        subject = branches[0] if of_a_part else top
        if draft.every_kind and draft.happens(0.5):
            _ask(draft, "life", f"life({subject},0.5)")
        else:
            _ask(draft, "mttf", f"mttf({subject})")
    else:
        since = age * draft.pick(0, 0, 0.1, 0.5, 0.999)
        _ask(draft, "given_survival", f"P({top}=failed)@{since!r}..{age!r}")
    if "gate" in draft.nodes[top] and draft.happens(0.4):
        _ask_for_drivers(draft, f"P({top}=failed)@{age!r}")
    return top


def curves(draft: Draft):
    branches = [_branch(draft, "A", parts.CURVES)]
    if draft.happens(0.5):
        branches.append(_branch(draft, "B", draft.pick(parts.STATIC, parts.lives(draft)), 0.2))
    top = _gate(draft, "Top", branches, ("or", "and", "xor"))
    _one_age(draft)
    if "logistic" in draft.kinds and draft.happens(0.3):
        _test(draft, top, age=draft.time())
    return top


def population(draft: Draft):
    draft.keep_small()
    branches = [_branch(draft, "A", parts.POPULATIONS)]
    if draft.happens(0.25):
        branches.append(_branch(draft, "B", {parts.unknown_chance: 1}))
    top = _gate(draft, "Top", branches, ("or", "and"))
    if len(branches) > 1 and draft.happens(0.3):
        _test(draft, top)
    return top


def event_tree(draft: Draft):
    draft.nodes["Start"] = {"rate": parts.with_rate(draft, {"node": "Start"})}
    first = _branch(draft, "A", parts.STATIC)
    sequences = {"Lost": {"when": {first: "failed"}, "end": "Damage"}}
    if draft.happens(0.5):
        second = _branch(draft, "B", parts.STATIC)
        sequences["Late"] = {"when": {first: "working", second: "failed"}}
        if draft.happens(0.5):
            sequences["Late"]["end"] = "Damage"
    draft.event_trees["Start"] = sequences
    if draft.happens(0.2):
        _test(draft, first)
    _ask_for_drivers(draft, "frequency(Damage)")
    return first


SYSTEMS = {
    one_part: 3,
    fault_tree: 6,
    from_handbooks: 1.5,
    unknown_selection: 0.2,
    multistate: 0.7,
    table: 1,
    mission: 0.8,
    lives: 5,
    curves: 1.2,
    population: 1,
    event_tree: 2.5,
}
LATER_SYSTEMS = {service.in_service: 3, dynamic.dynamic_tree: 3}
_DECIDED = 0.35  # the share of models that get a case


def drawn(rng: np.random.Generator, every_kind: bool = True) -> tuple[Draft, str]:
    """A model that has a set of priors, and its top node."""
    while True:
        draft = Draft(rng, every_kind)
        top = draft.one_of(SYSTEMS | LATER_SYSTEMS if every_kind else SYSTEMS)
        if every_kind and draft.happens(_DECIDED):
            decisions.add_decision(draft, top)
        if draft.ranges:
            return draft, top
