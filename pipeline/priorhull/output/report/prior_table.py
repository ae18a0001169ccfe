"""Each set of priors in words and in figures, beside its posterior."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from priorhull.experiment.figures import span
from priorhull.experiment.laws import Use
from priorhull.experiment.model import Model
from priorhull.experiment.priors import Known, Uncertain
from priorhull.experiment.time_units import converted
from priorhull.experiment.whole import Experiment
from priorhull.output import tables
from priorhull.output.meanings import Assumption, assumptions, meaning
from priorhull.output.report.data_table import exact
from priorhull.output.report.posteriors import StoredPosteriors, StoredUnknowns
from priorhull.output.report.sources import Sources
from priorhull.output.table import TextTable
from priorhull_engine.bounds.exact.marginals import Value, marginal
from priorhull_engine.priors.block import Block
from priorhull_engine.priors.gamma import Gamma
from priorhull_engine.priors.scalar import Scalar

LEVEL = 0.9  # from 5% to 95%
UNSEARCHED = "posterior*"
BAR_WIDTH, _MARGIN = 170, 4  # pixels
_DECADES = 5  # of a logarithmic axis. What lies below runs off its end
_MOST_OUTCOMES, _LISTED_SINGLY = 12, 30  # of one prior; priors, before equal ones share a row
_Ends = Sequence[float | None]  # of the mean, and then of the interval


@dataclass(frozen=True)
class Bar:
    kind: str  # "prior", "posterior" or UNSEARCHED
    mean: str
    interval: str
    places: tuple[float, ...] = ()  # of the four ends


@dataclass(frozen=True)
class Outcome:
    name: str
    bars: tuple[Bar, ...]
    axis: tuple[str, ...] = ()  # its two ends, and its kind


@dataclass(frozen=True)
class PriorRow:
    said: str
    source: str
    outcomes: tuple[Outcome, ...]
    names: list[str] = field(default_factory=list, compare=False)


def _drawn(name: str, ranges: Sequence[tuple[Bar, _Ends]]) -> Outcome:
    """On one axis, which is logarithmic if the posterior would otherwise be a sliver."""
    ends = np.array([bar_ends for _, bar_ends in ranges], dtype=float).reshape(-1, 4)
    known = ends[np.isfinite(ends).all(axis=1)]
    if not known.size or not np.ptp(known):
        return Outcome(name, tuple(bar for bar, _ in ranges))
    low, high = known.min(), known.max()
    if in_logs := low >= 0 and 0 < known[:, 1].min() < high / 12:
        low = max(low, known[:, 1].min() / 10 ** (_DECADES - 2), high / 10**300)
        low, high = 10.0 ** math.floor(math.log10(low)), 10.0 ** math.ceil(math.log10(high))
        shares = np.log(ends.clip(low, high) / low) / np.log(high / low)
    else:
        low = 0.0 if 0 <= low < high / 2 else low
        shares = (ends - low) / (high - low)
    places = (_MARGIN + shares * (BAR_WIDTH - 2 * _MARGIN)).round(1)
    bars = (
        replace(bar, places=tuple(bar_places.tolist())) if np.isfinite(bar_places).all() else bar
        for (bar, _), bar_places in zip(ranges, places, strict=True)
    )
    return Outcome(name, tuple(bars), (f"{low:.3g}", f"{high:.3g}", "log" * bool(in_logs)))


def _value(use: str, outcome: int) -> Value:
    def pick(block: Block, tape: Any) -> Any:
        if use == Use.CHANCE:
            return block.as_chances(tape)[outcome]
        signed = use not in (Use.RATE, Use.POSITIVE) and isinstance(block, Scalar)
        return block.as_number(tape) if signed else block.as_rate(tape)  # type: ignore[attr-defined]

    return pick


class _Figures:
    def __init__(self, experiment: Experiment, posteriors: StoredPosteriors | None) -> None:
        self._model, self._result = experiment.model, posteriors.result if posteriors else None
        self._unknowns = StoredUnknowns(experiment, posteriors.store) if posteriors else None
        self._known: dict[str, Any] = {}  # a plant has few distinct priors

    def _exact(
        self, kind: str, block: Block, use: str, k: int, scale: float
    ) -> Iterator[tuple[Bar, _Ends]]:
        level = self._result["level"] if self._result and kind == "posterior" else LEVEL
        if isinstance(block, Gamma) and block.by_shape and not block.u.low + block.exposure:
            yield Bar(kind, "none: it is improper", ""), [None] * 4
            return
        with np.printoptions(floatmode="unique", threshold=10**6):
            key = repr((replace(block, nodes=(), features=()), use, k, level))
        if key not in self._known:
            self._known[key] = marginal(block, _value(use, k), level)
        if self._known[key] is not None:
            ends = (self._known[key] * scale).tolist()
            yield Bar(kind, span(ends[:2]), span(ends[2:])), ends

    def outcomes(self, assumption: Assumption) -> Iterator[Outcome]:
        if not isinstance(assumption.prior, Uncertain):
            return
        scale, comparable = _scale(self._model, assumption)
        for k, (name, quantity) in enumerate(assumption.outcomes[:_MOST_OUTCOMES]):
            bars = list(
                self._exact(
                    "prior", assumption.prior.block.without_data(), assumption.use, k, scale
                )
            )
            reported = self._result["quantities"].get(quantity) if self._result else None
            if reported and comparable and not self._model.exclusions:
                mean, hull = tables.ranges(reported)
                bar = Bar("posterior", mean, hull)
                bars.append((bar, [*reported["mean"], *reported["interval"]]))
            elif self._unknowns and (block := self._unknowns.alone(assumption.unknown)):
                bars += self._exact("posterior", block, assumption.use, k, scale)
            elif self._unknowns and self._result:
                drawn = self._unknowns.drawn(
                    assumption.unknown, _value(assumption.use, k), self._result["level"]
                )
                if drawn is not None:
                    ends, errors = (drawn * scale).tolist()
                    bars.append(
                        (
                            Bar(UNSEARCHED, span(ends[:2], errors[:2]), span(ends[2:], errors[2:])),
                            ends,
                        )
                    )
            per = self._model.time_unit if assumption.use == Use.RATE and comparable else None
            power = "^K" if per and self._model.law(assumption.owner).has_powered_rate else ""
            yield _drawn(f"per {per.removesuffix('s')}{power}" if per else name, bars)


def _scale(model: Model, assumption: Assumption) -> tuple[float, bool]:
    """From a prior's unit of time to the model's, and whether a factor can do that."""
    if not assumption.time_power:
        return 1.0, True
    law = model.law(assumption.owner)
    scale = converted(1, model.time_unit, law.time_unit) ** -assumption.time_power
    return (1.0, scale == 1) if law.has_powered_rate else (scale, True)


def prior_rows(
    experiment: Experiment, sources: Sources, posteriors: StoredPosteriors | None
) -> list[PriorRow]:
    model, figures = experiment.model, _Figures(experiment, posteriors)
    explained = [
        (assumed, said) for assumed in assumptions(model) if (said := meaning(model, assumed))
    ]
    rows: dict[object, PriorRow] = {}
    for k, (assumption, said) in enumerate(explained):
        row = PriorRow(
            said, sources.of_name.get(assumption.owner, ""), tuple(figures.outcomes(assumption))
        )
        label = f" ({model.labels[assumption.owner]})" if assumption.owner in model.labels else ""
        shared = len(explained) > _LISTED_SINGLY
        rows.setdefault(row if shared else k, row).names.append(
            assumption.label + label * (not shared)
        )
    return list(rows.values())


def known_table(experiment: Experiment, sources: Sources) -> TextTable:
    model, rows = experiment.model, dict[tuple[object, ...], list[str]]()
    known = [assumed for assumed in assumptions(model) if isinstance(assumed.prior, Known)]
    for k, assumption in enumerate(known):
        assert isinstance(assumption.prior, Known)
        pairs = zip(assumption.outcomes, assumption.prior.values, strict=False)
        value = ", ".join(f"{name} {exact(value)}".strip() for (name, _), value in pairs)
        key = value, sources.of_name.get(assumption.owner, ""), k * (len(known) <= _LISTED_SINGLY)
        rows.setdefault(key, []).append(assumption.label)
    listed = [
        ["; ".join(names), str(value), str(source)] for (value, source, _), names in rows.items()
    ]
    return TextTable(
        "Values taken as known", ["of", "value", "source"], listed
    ).without_empty_columns()
