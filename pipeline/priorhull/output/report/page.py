"""The report: one HTML file with no scripts and no links to anything outside it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from priorhull.experiment.figures import figure, percent, span
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.model.estimands import estimand
from priorhull.output import tables
from priorhull.output.driver_tables import contribution_tables
from priorhull.output.report import plots, saw_tooth, words
from priorhull.output.report.assumptions import assumed, record
from priorhull.output.report.cases import case_tables, difference_plots
from priorhull.output.report.images import NARROW, WIDE, Image, image
from priorhull.output.report.posteriors import StoredPosteriors
from priorhull.output.report.probability_paper import probability_plots
from priorhull.output.report.sources import Sources
from priorhull.output.report.survival import curves
from priorhull.output.report.templates import TEMPLATES
from priorhull.output.sil import level_sentence
from priorhull.output.table import TextTable
from priorhull.reading.experiment import read_experiment
from priorhull.reading.text.overrides import Override, is_remark
from priorhull.running.revisit import finished_result, reduce_store
from priorhull.store.header import open_store, read_source
from priorhull.store.location import locate
from priorhull.store.results import read_grid
from priorhull.store.superseded import is_superseded, notice
from priorhull_engine.arrays import Floats
from priorhull_engine.sampling.diagnostics import R_HAT_LIMIT

_MOST_CDFS, _MOST_CURVES, _MOST_ROWS, _MOST_DRIVERS = 12, 4, 2000, 25
_MOST_CONTRIBUTIONS = 10
# The place of such a warning is a line of an imported file, or the widening of one.
_FROM_A_MODEL_FILE = re.compile(
    r"[^\n]*?(\.(xml|opsa|mef|bif|dft)(\.gz)?:\d+|: model\.widen):", re.IGNORECASE
)
_NEAR_ZERO = 1e-9  # a smaller hyperparameter stands in for the limit at 0


def _plots(result: Findings, grid: Mapping[str, Floats]) -> dict[str, list[Image]]:
    quantities, first = result["quantities"], tables.headline(result)
    names = [
        shown
        for shown in tables.shown_quantities(result)
        if len({*quantities[shown]["interval"]}) > 1
    ]
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(name.partition("(")[0], []).append(name)

    def drawn(kind: str, chosen: Sequence[str], text: str, width: float = NARROW) -> list[Image]:
        draw = partial(plots.draw, kind, result=result, grid=grid)
        return [image(partial(draw, name=name), f"{text} {name}", width) for name in chosen]

    def intervals(family: str, members: Sequence[str]) -> Image:
        draw = partial(plots.intervals, result=result, names=members)
        height = 0.9 + 0.27 * min(len(members), plots.MOST_INTERVALS)
        return image(draw, f"Intervals of {family}", WIDE, height)

    series = {stem for stem, times in plots.over_time(result).items() if len(times) > 1}
    stems = [stem for stem in dict.fromkeys(n.rpartition("@")[0] for n in names) if stem in series]
    finite = (name for name in first if "infinite_mean" not in quantities[name])
    varying = [name for name in finite if name in grid and np.ptp(grid[name]) > 0]
    learning = first[:_MOST_CURVES] if result.get("history") else []
    return {
        "intervals": [intervals(*family) for family in families.items()],
        "cdfs": drawn("cdf", names[:_MOST_CDFS], "CDF band of"),
        "grid": drawn("grid", varying[:2], "Across the grid:", WIDE),
        "time": drawn("ageing", stems[:_MOST_CURVES], "Over time:"),
        "history": drawn("history", learning, "Learning curve of"),
    }


def _hyperparameter_text(value: float) -> str:
    return "→ 0" if 0 < value <= _NEAR_ZERO else f"{value:.4g}"


def _extreme_priors(result: Findings) -> Iterator[TextTable]:
    ends = ["lowest mean", "highest mean", "lower end of hull", "upper end of hull"]
    for name in tables.headline(result)[:2]:
        at = result["quantities"][name]["attained_at"]
        priors = [*at["mean"], *at["interval"]]
        title = f"The priors that attain the bounds on {name}"
        if rows := [
            [key, *(_hyperparameter_text(prior[key]) for prior in priors)] for key in priors[0]
        ]:
            yield TextTable(title, ["hyperparameter", *ends], rows[:_MOST_ROWS])


def _diagnostics(result: Findings, ess: int) -> TextTable:
    method, reached = result["method"], "reached" if result["accurate"] else "NOT reached"
    grid, r_hat = f"{result['priors']:,} priors, {method['levels']} levels", method["r_hat"]
    runs = f"{method['runs']:,}, of which {method['unconverged_runs']:,} did not converge"
    rows = [
        ["Accuracy asked for", f"ESS {ess:,}: {reached}"],
        ["Sampler", method["sampler"]],
        ["Grid", grid if result["priors"] > 1 else "none"],
        ["Anchor runs", str(method["anchors"])],
        ["Full runs behind the bounds", runs],
        [f"Worst R-hat (limit {R_HAT_LIMIT})", "?" if r_hat is None else f"{r_hat:.4f}"],
        ["Lowest ESS", figure(round(method["ess"] or 0))],
    ]
    return TextTable("", [], rows)


def _bounds(experiment: Experiment, result: Findings) -> TextTable:
    """With the median and the unit, for which a terminal has no room."""
    table = tables.bounds_table(result, len(result["quantities"]))
    units = {
        quantity.name: estimand(experiment.model, quantity).unit()
        for quantity in experiment.outputs.quantities
    }
    rows, notes, labels = [], [], result.get("labels", {})
    for name, mean, *rest in table.rows:
        bounds, unit = result["quantities"][name], units.get(name, "")
        median = span(bounds["median"], bounds["median_error"]) if "median" in bounds else ""
        rows.append(
            [name, mean, median, *rest[: len(table.headings) - 2 - ("label" in table.headings)]]
        )
        notes.append("; ".join(filter(None, [labels.get(name), unit])))
    headings = [
        "quantity",
        "mean",
        "median",
        *(heading for heading in table.headings[2:] if heading != "label"),
    ]
    return (
        TextTable("All quantities", headings, rows, table.note)
        .without_empty_columns()
        .labelled(notes)
    )


def _findings(experiment: Experiment, result: Findings) -> list[dict[str, str]]:
    """A superseded result may have quantities that today's reading of the model does not."""
    known = {quantity.name for quantity in experiment.outputs.quantities}
    headline = [name for name in tables.headline(result) if name in known]
    return list(words.findings(experiment, {**result, "headline": headline})) if headline else []


def report(
    url: str, overrides: Sequence[Override] = (), result: Findings | None = None
) -> tuple[str, Findings]:
    """The page, and the result that it shows. A `result` that is given is that of the overrides."""
    store, asks_anew = open_store(locate(url)), not all(map(is_remark, overrides))
    result = result or (reduce_store(url, overrides) if asks_anew else finished_result(store))
    experiment = read_experiment(read_source(store), overrides, tolerant=is_superseded(store))
    cautions, superseded = tables.other_cautions(result), notice(store, url)
    if superseded and not asks_anew:
        cautions.insert(0, f"{superseded} The model is shown as it is read today.")
    # New questions are answered by today's methods, which a superseded grid may contradict.
    grid = read_grid(store) if result["priors"] > 1 and not (superseded and asks_anew) else {}
    bounds, sources = _bounds(experiment, result), Sources(experiment)
    page_names = set(tables.on_a_page(tables.shown_quantities(result), tables.never_cut(result)))
    first = replace(bounds, title="", rows=[row for row in bounds.rows if row[0] in page_names])
    page = TEMPLATES.get_template("report.html").render(
        result=result,
        sources=sources,
        level=percent(result["level"]),
        verdicts=list(words.verdicts(result)),
        findings=_findings(experiment, result),
        cautions=[caution for caution in cautions if not _FROM_A_MODEL_FILE.match(caution)],
        import_notes=[caution for caution in cautions if _FROM_A_MODEL_FILE.match(caution)],
        cases=list(case_tables(experiment, result)),
        differences=difference_plots(experiment, result),
        contributions=list(contribution_tables(result, _MOST_CONTRIBUTIONS)),
        searched=any(
            quantity["extremes"] == "best found" for quantity in result["quantities"].values()
        ),
        one_prior=tables.one_prior(result),
        requirements=tables.requirements_table(result, warned_above=True),
        bounds=[
            first,
            *[bounds] * (len(bounds.rows) > len(first.rows)),
            tables.outer_table(result),
        ],
        further=tables.further_tables(result, _MOST_DRIVERS, passing=True),
        plots=_plots(result, grid),
        survival=[
            image(draw, f"Survival: {name}", NARROW)
            for name, draw in islice(curves(experiment, result), _MOST_CURVES)
        ],
        papers=probability_plots(experiment),
        saw_teeth=[
            image(draw, f"Over time: {name}", WIDE)
            for name, draw in saw_tooth.curves(experiment, result)
        ],
        sil=level_sentence(result) if "sil" in result else "",
        extremes=list(_extreme_priors(result)),
        assumed=assumed(
            experiment, sources, StoredPosteriors(result, None if superseded else store)
        ),
        diagnostics=_diagnostics(result, experiment.sampling.ess),
        record=record(store, experiment, url, overrides),
    )
    return page, result
