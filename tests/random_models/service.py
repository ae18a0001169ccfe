"""Parts that are tested and repaired, and systems of them."""

from tests.random_models import parts, priors
from tests.random_models.draft import Draft


def _share(draft: Draft, size: float):
    if draft.happens(0.75):
        return size
    return {"s": draft.strength(draft.size(0.5, 2)), "t": draft.hyperparameter(size)}


def _repair(draft: Draft, subject: dict) -> dict:
    mean = draft.life * draft.size(-3, -0.5)
    if draft.happens(0.6):
        return {"mean": draft.known(mean, 1)}
    if draft.happens(0.5):
        times = draft.rng.exponential(mean, draft.pick(1, 4))
        draft.data.append(subject | {"repairs": [draft.known(time, 1) for time in times]})
    return {"rate": priors.for_rate(draft, 1 / mean)}


def _law(draft: Draft, subject: dict, interval: float, all_mended: bool) -> dict:
    law = {"rate": parts.with_rate(draft, subject)}
    upkeep = draft.pick("test", "test", "repair", "both")
    draft.kinds.add(f"in_service_{upkeep}")
    if upkeep != "test":
        law["repair"] = _repair(draft, subject)
    if upkeep != "repair":
        law["test"] = {"interval": draft.known(interval * draft.pick(1, 1, 2), 1)}
        if draft.happens(0.3):
            law["test"]["first"] = draft.known(interval / 2, 1)
        if not all_mended and draft.happens(0.4):
            law["test"]["coverage"] = _share(draft, 0.7)
    if upkeep == "both" and draft.happens(0.5):
        law["detected"] = _share(draft, 0.6)
    return law


def in_service(draft: Draft):
    """Averages are long on the tape, so the set of priors is small and the tests are few."""
    draft.keep_small()
    draft.powers |= {"intensity": -1, "repair_rate": -1}
    interval, in_long_run = draft.life * draft.size(-2, 0), draft.happens(0.5)
    if draft.happens(0.3):
        draft.kinds.add("beta_group")
        law = _law(draft, {"group": "G"}, interval, in_long_run)
        draft.groups["G"] = law | {"members": ["A", "B"], "beta": _share(draft, 0.1)}
    else:
        draft.nodes["A"] = _law(draft, {"node": "A"}, interval, in_long_run)
        draft.nodes["B"] = {"like": "A"}
        if draft.happens(0.5):
            draft.nodes["B"] = _law(draft, {"node": "B"}, interval, in_long_run)
    draft.nodes["Top"] = {"gate": draft.pick("and", "or"), "inputs": ["A", "B"]}
    age = draft.known(interval * draft.pick(0.7, 1.3, 2.6), 1)
    draft.outputs["ages"] = [age]
    if draft.happens(0.15):
        draft.kinds.add("tests_of_a_gate")
        draft.data.append({"node": "Top", "age": age, "failures": draft.pick(0, 1), "trials": 10})
    kind = draft.pick("unavailability", "unavailability", "intensity")
    draft.kinds.add(kind)
    period = "" if in_long_run else f"@0..{age.value!r}"
    draft.outputs["quantities"].append(f"{kind}(Top){period}")
    return "Top"
