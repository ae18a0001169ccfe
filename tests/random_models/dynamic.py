"""Systems with spares, priority gates and triggers. Each function returns its top node."""

from tests.random_models import parts
from tests.random_models.draft import Draft


def _part(draft: Draft, name: str, **keys) -> str:
    """With a known rate, the rate of the first part, or an unknown of its own."""
    if "A" in draft.nodes and draft.happens(0.3):
        draft.nodes[name] = {"like": "A"}
    elif "A" in draft.nodes and draft.happens(0.3):
        draft.nodes[name] = {"rate": draft.known(draft.size(-1, 1) / draft.life, -1)}
    else:
        parts.exponential(draft, name)
    draft.nodes[name] |= keys
    return name


def _gate(draft: Draft, name: str, gate: str, *inputs: str) -> str:
    draft.nodes[name] = {"gate": gate, "inputs": list(inputs)}
    return name


def _spare(draft: Draft) -> str:
    return _part(draft, "Spare", dormancy=draft.pick(0, 0.2, 1))


def own_spare(draft: Draft) -> str:
    return _gate(draft, "Module", "spare", _part(draft, "A"), _spare(draft))


def shared_spare(draft: Draft) -> str:
    first, second, spare = _part(draft, "A"), _part(draft, "B"), _spare(draft)
    trains = [_gate(draft, f"{name}_train", "spare", name, spare) for name in (first, second)]
    return _gate(draft, "Module", draft.pick("or", "and"), *trains)


def priority_gate(draft: Draft) -> str:
    return _gate(draft, "Module", draft.pick("pand", "por"), _part(draft, "A"), _part(draft, "B"))


def trigger(draft: Draft) -> str:
    first = _part(draft, "A")
    second = _part(draft, "B", triggers=[first]) if draft.happens(0.5) else _spare(draft)
    if second == "Spare":
        _part(draft, "Power", triggers=draft.pick([first], [first, second]))
    return _gate(draft, "Module", "spare" if second == "Spare" else "and", first, second)


def restriction(draft: Draft) -> str:
    inputs, kind = (_part(draft, "A"), _part(draft, "B")), draft.pick("seq", "mutex")
    _gate(draft, "Rule", kind, *inputs)
    return _gate(draft, "Module", "and" if kind == "seq" else "or", *inputs)


MODULES = {own_spare: 3, shared_spare: 2, priority_gate: 3, trigger: 1.5, restriction: 0.5}


def dynamic_tree(draft: Draft) -> str:
    draft.keep_small()
    top = draft.one_of(MODULES)
    if draft.happens(0.3):
        beside = draft.one_of({parts.exponential: 1, parts.known_life: 1}, "C")
        top = _gate(draft, "Top", "or", top, *beside)
    age = draft.time(*draft.pick((-1, 0.3), (-1, 0.3), (-6, -1), (0, 1)))
    draft.outputs["ages"] = [age]
    if draft.happens(0.2):
        draft.kinds.add("tests_of_a_gate")
        tally = {"failures": draft.pick(0, 1, 2), "trials": draft.pick(3, 10, 40)}
        draft.data.append({"node": top, "age": draft.time(), **tally})
    elif draft.happens(0.15):
        draft.kinds.add("lifetimes_of_a_gate")
        draft.data.append(parts.lifetimes(draft, top))
    if top == "Module" and "priority_gate" not in draft.kinds and draft.happens(0.4):
        draft.kinds.add("mttf")
        draft.outputs["quantities"].append(f"mttf({top})")
    return top
