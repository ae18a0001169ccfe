"""Parts with a Weibull by scale and shape or with a lognormal life, and what is asked of lives."""

from collections.abc import Callable

from tests.random_models import priors
from tests.random_models.draft import Draft

Rows = Callable[[Draft, str, float], dict]  # of lifetimes, for a node with about this shape
# The level that is stated, that of the tests, and a typical effect.
_STRESSES = {"arrhenius": (20, 40, 0.4), "power": (10, 15, 2), "loglinear": (0, 5, 0.1)}


def _spread(draft: Draft, size: float):
    """The prior of a shape or a sigma."""
    kind = draft.pick("known", "lognormal", "lognormal", "gamma", "uniform")
    if kind == "lognormal":
        median = draft.hyperparameter(size, from_zero=False, widest=0.3)
        return {"lognormal": {"median": median, "error_factor": draft.pick(1.2, 2)}}
    if kind == "gamma":
        return {"gamma": {"shape": 10, "rate": draft.hyperparameter(10 / size, 0, False, 0.3)}}
    return size if kind == "known" else {"uniform": [size / 2, size * 2]}


def _stress(draft: Draft, name: str, row: dict) -> None:
    draft.kinds.add("stress")
    relation = draft.pick(*_STRESSES)
    at, level, effect = _STRESSES[relation]
    mean = draft.hyperparameter(effect, from_zero=False, widest=0.3)
    prior = draft.pick(effect, {"normal": {"mean": mean, "sd": effect / 2}})
    draft.nodes[name]["stress"] = {"load": {relation: prior, "at": at}}
    row["stress"] = {"load": level}


def _enter_late(draft: Draft, row: dict) -> None:
    draft.kinds.add("late_entry")
    ends = [*row["survived"], *row.get("lifetimes", ())]
    ends += [end for pair in row.get("between", ()) for end in pair if end.value]
    row["entered"] = draft.known(min(end.value for end in ends) * draft.pick(0.1, 0.9), 1)


def stated_life(draft: Draft, name: str, rows: Rows) -> list[str]:
    draft.keep_small()
    shape = draft.pick(0.5, 1, 2, 4, 10)
    size = priors.for_parameter(draft, draft.life * draft.size(-0.5, 0.5), 1)
    if draft.happens(0.5):
        life = {"weibull": {"scale": size, "shape": _spread(draft, shape)}}
    else:
        life = {"lognormal": {"median": size, "sigma": _spread(draft, 1 / shape)}}
    draft.kinds |= {f"{law}_life" for law in life}
    draft.nodes[name] = {"life": life}
    draft.powers |= {"scale": 1, "median": 1}
    if draft.happens(0.85):
        row = rows(draft, name, shape) | {"count": draft.pick(1, 1, 3)}
        if draft.happens(0.3):
            _enter_late(draft, row)
        if draft.happens(0.3):
            _stress(draft, name, row)
        draft.data.append(row)
    if draft.happens(0.6):
        draft.kinds.add("life")
        draft.outputs["quantities"].append(f"life({name},{draft.pick(0.01, 0.1, 0.5)})")
    return [name]
