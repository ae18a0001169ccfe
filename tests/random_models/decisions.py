"""What is added to a drawn model to decide on a change: types, exclusions, cases and formulas."""

from tests.random_models import priors
from tests.random_models.draft import Draft

_GATES = ("and", "or", "atleast")
_OVER_AGES = ("mttf(", "life(", "unavailability(")  # which a factor of 0 may leave with no value


def _parts(draft: Draft) -> list[str]:
    """Those with two states, and a chance or a rate, that a gate has as an input."""
    fed = {i for node in draft.nodes.values() for i in node.get("inputs", ()) if isinstance(i, str)}
    return [
        name
        for name, node in draft.nodes.items()
        if name in fed and node.keys() & {"p", "prior", "rate"} and "states" not in node
    ]


def add_type(draft: Draft, top: str) -> None:
    """Two or three events of one type, in parallel with each other and in series with the rest."""
    events, size = ["T1", "T2", "T3"][: draft.pick(2, 3)], draft.chance()
    draft.sections["types"] = {"T": {"prior": priors.for_chance(draft, size), "events": events}}
    if draft.happens(0.5):
        draft.data.append({"node": draft.pick("T", "T1")} | draft.tally(size))
    draft.nodes["Typed"] = {"gate": draft.pick("and", "or"), "inputs": events}
    draft.nodes[top]["inputs"] = [*draft.nodes[top]["inputs"], "Typed"]
    draft.kinds.add("types")
    if "importance" in draft.outputs:
        draft.kinds.add("importance_groups")
        draft.outputs["importance_groups"] = {"Pair": events[:2]}
        draft.outputs["significant"] = {"criticality": 0.005, "raw": 2}


def times(draft: Draft, part: str) -> dict:
    return {"times": {part: draft.pick(0, 0.3, 2, 2, 10, 1000)}}


def given(draft: Draft, part: str) -> dict:
    return {"given": {part: draft.pick("failed", "working")}}


def observed(draft: Draft, part: str) -> dict:
    return {"observed": {part: "failed"}}


def replaced(draft: Draft, part: str) -> dict:
    """The part gives way to one with an unknown of its own."""
    gate, node = next((g, n) for g, n in draft.nodes.items() if part in n.get("inputs", ()))
    inputs = ["New" if source == part else source for source in node["inputs"]]
    new = {"prior": priors.for_chance(draft, draft.chance())}
    return {"nodes": {"New": new, gate: {"inputs": inputs}}}


_OF_A_STATIC_MODEL = {given: 1, observed: 1, replaced: 1}


def add_decision(draft: Draft, top: str) -> None:
    is_static = not draft.outputs.keys() & {"ages", "steps"} and not draft.outputs["quantities"]
    is_dynamic = bool(draft.kinds & {"dynamic_tree", "in_service"})
    parts = _parts(draft)
    if not parts or draft.kinds & {"multistate", "mission", "unknown_selection"}:
        return
    if is_static and draft.nodes[top].get("gate") in _GATES and draft.happens(0.4):
        add_type(draft, top)
    # Tests could contradict an exclusion.
    if is_static and len(parts) > 1 and "tests_of_a_gate" not in draft.kinds and draft.happens(0.2):
        draft.kinds.add("exclusive")
        draft.sections["exclusive"] = [parts[:2]]
    changes = {times: 3}
    if is_static and not is_dynamic:
        # Where a normal prior makes the part's chance 0, what it has observed has no meaning.
        changes |= {given: 1, replaced: 1} if "normal" in draft.kinds else _OF_A_STATIC_MODEL
    draft.sections["cases"] = {"Change": draft.one_of(changes, draft.pick(*parts))}
    quantity = "frequency(Damage)" if draft.event_trees else f"P({top}=failed)"
    if ages := draft.outputs.get("ages"):
        quantity += f"@{ages[0].value!r}"
    kind = draft.pick("delta", "delta", "ratio", "case", "formula")
    if draft.kinds & {"exclusive", "not", "xor"} and kind == "ratio":
        kind = "delta"  # the unchanged chance may be 0
    draft.kinds.add(kind)
    name = f"{kind}(Change,{quantity})"
    if kind == "formula":
        draft.outputs["formulas"] = {"Net": f"3 * case(Change,{quantity}) - 2 * {quantity}"}
        name = "formula(Net)"
    draft.outputs["quantities"].append(name)
    draft.powers["formula"] = -1 if draft.event_trees else 0
    over_ages = [one for one in draft.outputs["quantities"] if one.startswith(_OVER_AGES)]
    if (
        over_ages
        and kind == "delta"
        and 0 not in draft.sections["cases"]["Change"]["times"].values()
    ):
        draft.kinds.add("delta_over_ages")
        draft.outputs["quantities"].append(f"delta(Change,{over_ages[0]})")
