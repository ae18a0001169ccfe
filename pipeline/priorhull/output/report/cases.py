"""The cases side by side, and a plot of each difference."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from priorhull.experiment.figures import percent
from priorhull.experiment.model import Case
from priorhull.experiment.whole import Experiment
from priorhull.findings.results import Findings
from priorhull.model.estimands import estimand
from priorhull.output import claims, tables
from priorhull.output.report import plots
from priorhull.output.report.images import NARROW, Image, image
from priorhull.output.table import TextTable
from priorhull.reading.limits import NAMES_SHOWN
from priorhull.reading.sections.quantities import OF_A_CASE, in_case

_MOST_PLOTS = 12


def _some(names: list[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def changes(case: Case) -> str:
    """In words."""
    nodes, said = case.model.nodes, []
    if case.amended:
        said.append(f"amends {_some([name for name in case.model.units if name in case.amended])}")
    for factor in dict.fromkeys(case.factors.values()):
        multiplied = [name for name, its_factor in case.factors.items() if its_factor == factor]
        labelled = [case.model.labels.get(name, name) for name in multiplied]
        said.append(f"multiplies {_some(labelled)} by {factor:g}")
    said += [f"holds {name} {nodes[name].states[state]}" for name, state in case.given.items()]
    said += [f"has seen {node} {nodes[node.name].states[state]}" for node, state in case.observed]
    return "; ".join(said) or "changes nothing"


def _cells(result: Findings, name: str) -> list[str]:
    return tables.ranges(result["quantities"][name]) if name in result["quantities"] else ["", ""]


def _outer_mean(result: Findings, name: str) -> str:
    bounds = result["quantities"].get(name)
    return claims.outer_ranges(bounds["outer"])[0] if bounds and "outer" in bounds else ""


def case_tables(experiment: Experiment, result: Findings) -> Iterator[TextTable]:
    """One for each quantity that some case is asked for."""
    model, asked = experiment.model, experiment.outputs.quantities
    operands = {one.operands[0].name: one for one in asked if one.kind in OF_A_CASE}
    hull = f"{percent(result['level'])} interval"
    headings = ["case", "mean", hull, "mean difference", "its outer bounds", "mean ratio"]
    for name, first in operands.items():
        rows, labels = [], []
        if name in result["quantities"]:
            rows.append(["unchanged", *_cells(result, name), "", "", ""])
            labels.append("")
        for case in model.cases.values():
            value, delta, ratio = (
                in_case(kind, case.name, first.operands[0]).name for kind in OF_A_CASE
            )
            if value in result["quantities"]:
                compared = (
                    _cells(result, delta)[0],
                    _outer_mean(result, delta),
                    _cells(result, ratio)[0],
                )
                rows.append([case.name, *_cells(result, value), *compared])
                labels.append(changes(case))
        unit = estimand(model.cases[first.subject].model, first.operands[0]).unit()
        title = f"{name}, {unit}" if unit else name
        yield TextTable(title, headings, rows).without_empty_columns().labelled(labels)


def _draw(ax: Any, result: Findings, name: str) -> None:
    plots.draw("cdf", ax, result, name, {})
    left, right = ax.get_xlim()
    if left < 0 < right:
        ax.axvline(0, color=plots.GREY, linewidth=0.8)


def difference_plots(experiment: Experiment, result: Findings) -> list[Image]:
    names = [one.name for one in experiment.outputs.quantities if one.kind == "delta"]
    shown = result["quantities"]
    varying = [name for name in names if name in shown and len({*shown[name]["interval"]}) > 1]
    draw = partial(_draw, result=result)
    return [image(partial(draw, name=n), f"CDF band of {n}", NARROW) for n in varying[:_MOST_PLOTS]]
