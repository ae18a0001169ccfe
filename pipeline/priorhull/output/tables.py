"""A result as titled tables of text, which the terminal, notebooks and the report all show."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import cast

from priorhull.experiment.figures import Ends, figure, percent, several, span, span_within
from priorhull.findings import results
from priorhull.findings.results import STATISTICS, Findings
from priorhull.output.claims import (
    bound_text,
    gap_note,
    gap_text,
    mean_range,
    outer_probability,
    outer_ranges,
    reason,
    verdict_text,
)
from priorhull.output.driver_tables import contribution_tables, cut_set_tables, importance_tables
from priorhull.output.sil import sil_tables
from priorhull.output.table import TextTable, as_text

_HISTORY_ROWS, _HISTORY_QUANTITIES, _RANKED_ROWS, _DRIVER_ROWS = (
    12,
    2,
    12,
    15,
)  # what fits a terminal
PAGE_ROWS = 30  # of quantities
_VAST = "out of range"
_SETTLED = ("exact", results.ENCLOSED)  # extremes that are their own outer bounds
_WIDTH_ERROR = 0.005  # relative. An expected width has no error estimate, so this sets its digits


def infinite(bounds: results.InfiniteMean) -> str:
    return "perhaps infinite" if "infinite_mean_unproved" in bounds else "infinite"


def _printed_outer(bounds: results.Numbers, key: results.Statistic) -> tuple[Ends, Ends]:
    """With their errors. Settled extremes have no row of outer bounds."""
    quantity = cast(results.QuantityResult, bounds)
    if quantity.get("extremes") not in _SETTLED:
        if "outer" in quantity:
            return quantity["outer"][key], quantity["outer"]["error"][key]
        if key == "mean" and "outer_mean" in quantity:  # of the first release
            return quantity["outer_mean"], (0.0, 0.0)
    return (None, None), (0.0, 0.0)


def _span(bounds: results.Numbers, key: results.Statistic) -> str:
    """An end with an error but no value is too large to hold."""
    ends, errors = bounds[key], bounds["error"][key]
    is_vast = [end is None and error is not None for end, error in zip(ends, errors, strict=True)]
    if all(is_vast):
        return _VAST
    text = span_within(ends, errors, *_printed_outer(bounds, key))
    return text.replace("to ?", f"to {_VAST}" if is_vast[1] else "to ?")


def ranges(bounds: results.Numbers) -> list[str]:
    mean, hull = (_span(bounds, key) for key in STATISTICS)
    if endless := bounds.get("infinite_mean"):
        mean = "infinite" if all(endless) else mean.replace(f"to {_VAST}", f"to {infinite(bounds)}")
    return [mean + " (may be low)" * ("rare_mean" in bounds), hull]


def headline(result: Findings) -> list[str]:
    """The quantities that a reader looks for first."""
    return list(result["headline"] or result["quantities"])


def _error(bounds: results.Numbers) -> str:
    errors = [*bounds["error"]["mean"], *bounds["error"]["interval"]]
    return "?" if None in errors else figure(float(f"{max(error or 0 for error in errors):.1g}"))


def extremes(bounds: results.QuantityResult) -> str:
    return bounds["extremes"] if bounds["attained_at"]["mean"][0] else "one prior"


def one_prior(result: Findings) -> bool:
    varies = any(extremes(bounds) != "one prior" for bounds in result["quantities"].values())
    return result["priors"] == 1 and not varies


def shown_quantities(result: Findings) -> list[str]:
    """Top events and required quantities first, each with its other times. Zeros are last."""
    quantities, first = result["quantities"], list(result["headline"])
    first += [
        name
        for requirement in result["requirements"].values()
        for name in requirement["quantities"]
    ]
    second = result.get(
        "second_states", [name for name, bounds in quantities.items() if bounds["mirror"]]
    )
    hidden = {*result.get("unused", ()), *second} - {*first}
    stems = {name: name[: name.rindex(")")] for name in quantities}
    ranks = {stems[name]: k for k, name in reversed(list(enumerate(first)))}
    others = {name: len(first) + (bounds["mean"][1] == 0) for name, bounds in quantities.items()}
    return sorted(
        (n for n in quantities if n not in hidden), key=lambda n: ranks.get(stems[n], others[n])
    )


def on_a_page(names: Sequence[str], asked: Collection[str], most: int = PAGE_ROWS) -> list[str]:
    """In their order: all that were `asked` for, and others up to `most`."""
    kept = set(asked).intersection(names)
    others = [name for name in names if name not in kept]
    kept.update(others[: max(most - len(kept), 0)])
    return [name for name in names if name in kept]


def never_cut(result: Findings) -> list[str]:
    return [*result["headline"], *result.get("asked", ())]


def heading(result: Findings) -> str:
    count = f"{result['priors']:,} priors on the grid"
    if result["priors"] == 1:
        no_grid = "a set of priors with too many corners for a grid"
        count = "one prior" if one_prior(result) else no_grid
    return f"{result['name']}: {count}"


def bounds_table(result: Findings, most: int = PAGE_ROWS) -> TextTable:
    hull, names = f"{percent(result['level'])} interval", shown_quantities(result)
    shown = {name: result["quantities"][name] for name in on_a_page(names, never_cut(result), most)}
    rows = [
        [name, *ranges(bounds), _error(bounds), extremes(bounds)] for name, bounds in shown.items()
    ]
    routes = Counter(bounds["route"] for bounds in shown.values()).most_common()
    note = f"Route: {', '.join(f'{name} ({count})' for name, count in routes)}."
    if (anchors := result["method"]["anchors"]) and dict(routes).keys() != {"closed form"}:
        note += f" Grid reweighted from {several(anchors, 'anchor run')}."
    if "unit" in result:
        unit = result["unit"].removesuffix("s")
        note += f" Rates and frequencies are per {unit}."
        if not shown.keys().isdisjoint(result.get("weibull_rates", ())):
            note += f" That of a Weibull of shape K is per {unit}^K."
    if "unused" in result:
        note += " Events that nothing uses are not shown."
    if len(names) > len(shown):
        note += f"\nThese are {len(shown):,} of {len(names):,} quantities."
        note += " The JSON, CSV and report have all."
    headings = ["quantity", "mean", hull, "error", "extremes"]
    if any(bounds["extremes"] not in _SETTLED and "gap" in bounds for bounds in shown.values()):
        headings.append("gap")
        rows = [[*row, gap_text(bounds)] for row, bounds in zip(rows, shown.values(), strict=True)]
    labels = [result.get("labels", {}).get(name, "") for name in shown]
    return TextTable("", headings, rows, note).labelled(labels)


def _with_bases(
    table: TextTable, shown: Sequence[results.OuterBounds | results.Verdict]
) -> TextTable:
    """With a last column of what each row rests on, unless an earlier release stored them."""
    if not all("basis" in claim for claim in shown):
        return table
    rows = [[*row, claim["basis"]] for row, claim in zip(table.rows, shown, strict=True)]
    return TextTable(table.title, [*table.headings, "basis"], rows, table.note)


def outer_table(result: Findings) -> TextTable:
    """For the headline quantities whose extremes are not proven."""
    quantities = {name: result["quantities"][name] for name in headline(result)}
    searched = {
        name: bounds for name, bounds in quantities.items() if bounds["extremes"] not in _SETTLED
    }
    title, headings = "No prior passes these outer bounds", ["quantity", "mean"]
    if "proof_gap" not in result["method"]:  # of the first release
        rows = [
            [n, span(bounds["outer_mean"])]
            for n, bounds in searched.items()
            if "outer_mean" in bounds
        ]
        return TextTable(title, headings, rows)
    rows = [
        [n, *outer_ranges(bounds["outer"]), _error(bounds["outer"])]
        for n, bounds in searched.items()
    ]
    headings += [f"{percent(result['level'])} interval", "error"]
    table = TextTable(title, headings, rows, gap_note(result))
    return _with_bases(table, [bounds["outer"] for bounds in searched.values()])


def probability(verdict: results.Verdict) -> str:
    if "mean" in verdict:
        return f"mean {mean_range(verdict)}"
    if "outer_probability" not in verdict:
        return span(verdict["probability"], verdict["error"])
    outer, outer_errors = verdict["outer_probability"], verdict["outer_error"]
    return span_within(verdict["probability"], verdict["error"], outer, outer_errors)


def lifetime_text(requirement: results.RequirementResult) -> str:
    if "met_until" not in requirement:
        return ""
    if requirement["met_until"] is None:
        return "not met at age 0"
    if requirement["met_until"] == requirement["ages_searched_to"]:
        return f"still found met at age {requirement['met_until']:g}, the last that was tried"
    return f"found met up to age {span([requirement['met_until'], None]).partition(' ')[0]}"


def tests_text(requirement: results.RequirementResult) -> str:
    if not (needed := requirement.get("tests_needed")) or needed["tests"] == 0:
        return ""
    node, tests = needed["node"], needed["tests"]
    if tests is None:
        most = needed["searched_to"]
        return f"No number of passed tests of {node} would make it met, up to {most:.0e}."
    outcome = f"with at most {needed['failures']} failed" if "failures" in needed else "all passed"
    return f"It would be met after {several(tests, 'more test')} of {node}, {outcome}."


def requirements_table(result: Findings, warned_above: bool = False) -> TextTable:
    rows, notes, required = [], [], result["requirements"]
    pointer = f"but see the warning {'above' if warned_above else 'below'}"
    for name, requirement in required.items():
        caution = pointer if "caution" in requirement else ""
        judged = "; ".join(
            filter(None, [verdict_text(requirement), lifetime_text(requirement), caution])
        )
        rows.append([name, probability(requirement), outer_probability(requirement), judged])
        for time, verdict in requirement.get("at", {}).items():
            rows.append(
                [
                    f"  at {time}",
                    probability(verdict),
                    outer_probability(verdict),
                    verdict_text(verdict),
                ]
            )
        notes.append(
            f"{name}: " * (len(required) > 1)
            + " ".join(
                filter(
                    None,
                    [
                        reason(result, requirement),
                        bound_text(result, name, requirement),
                        tests_text(requirement),
                    ],
                )
            )
        )
    if not warned_above:
        warned = (verdict for verdict in required.values() if "caution" in verdict)
        notes += dict.fromkeys(f"Warning: {verdict['caution']}" for verdict in warned)
    judged_by = {"mean" if "mean" in verdict else "probability" for verdict in required.values()}
    headings = [
        "requirement",
        " or ".join(sorted(judged_by, reverse=True)),
        "outer bounds",
        "verdict",
    ]
    verdicts = [v for asked in required.values() for v in (asked, *asked.get("at", {}).values())]
    return _with_bases(TextTable("", headings, rows, "\n".join(notes)), verdicts)


def own_tests_table(result: Findings) -> TextTable:
    shown = ((name, result["quantities"][name]) for name in shown_quantities(result))
    rows = [
        [name, *ranges(bounds["own_tests"]), *ranges(bounds)]
        for name, bounds in shown
        if "own_tests" in bounds
    ]
    headings = ["quantity", *(f"{k}, {of}" for of in ("own tests", "all data") for k in STATISTICS)]
    return TextTable("What the other data added", headings, rows)


def history_table(result: Findings) -> TextTable:
    points, names = result.get("history", []), headline(result)[:_HISTORY_QUANTITIES]
    step = -(-len(points) // _HISTORY_ROWS) or 1
    shown = points[:-1:step] + points[-1:]
    rows = [
        [f"{p['records']:,}", *(text for n in names for text in ranges(p["quantities"][n]))]
        for p in shown
    ]
    headings = ["records", *(f"{name} {key}" for name in names for key in STATISTICS)]
    return TextTable(
        "As the records arrived", headings, rows, "--json has every step and quantity."
    )


def _share(part: float | None, whole: float | None) -> str:
    if part is None:
        return "?"
    return f"{part / whole:.1%}".replace("-0.0%", "0.0%") if whole else "0%"


def prior_ranking_table(ranking: results.PriorRanking) -> TextTable:
    rows = []
    for fixed in ranking["priors"]:
        mean, hull = (_share(fixed["narrowing"][key], ranking["width"][key]) for key in STATISTICS)
        if "infinite_mean" in ranking:
            mean = f"{infinite(ranking)} before, {ranges(fixed)[0]} after"
        rows.append([str(fixed["prior"]), hull, mean, ranges(fixed)[1]])
    narrowings = ["interval narrows by", "mean's range narrows by"]
    headings, others = ["set fixed at its centre", *narrowings, "interval"], ranking["not_tried"]
    note = f"{others} sets with smaller gradients were not tried." if others else ""
    return TextTable(f"Which prior matters for {ranking['quantity']}", headings, rows, note)


def test_ranking_table(ranking: results.TestRanking) -> TextTable:
    rows, now = [], ranking["width"]
    for candidate in ranking["nodes"][:_RANKED_ROWS]:
        width = figure(
            candidate["expected_width"], _WIDTH_ERROR * (candidate["expected_width"] or 0)
        )
        rows.append([candidate["node"], width, _share(candidate["narrowing"], now)])
    title = f"Where {ranking['tests']} more tests would narrow {ranking['quantity']} most"
    note = f"Its width is now {'?' if now is None else format(now, '.3g')}."
    return TextTable(title, ["node", "expected width", "narrows by"], rows, note)


def further_tables(
    result: Findings, most: int = _DRIVER_ROWS, passing: bool = False
) -> list[TextTable]:
    """With at `most` so many events and cut sets, and with `passing` all significant events too."""
    further = [*sil_tables(result), own_tests_table(result), history_table(result)]
    if "prior_ranking" in result:
        further.append(prior_ranking_table(result["prior_ranking"]))
    if "test_ranking" in result:
        further.append(test_ranking_table(result["test_ranking"]))
    further += [*importance_tables(result, most, passing), *cut_set_tables(result, most)]
    return [table for table in further if table.rows]


def tables(result: Findings) -> list[TextTable]:
    leading = (make(result) for make in (requirements_table, bounds_table, outer_table))
    return [table for table in leading if table.rows] + [
        *contribution_tables(result, _DRIVER_ROWS),
        *further_tables(result),
    ]


def cautions(result: Findings) -> list[str]:
    return [*result["warnings"], *(conflict["message"] for conflict in result["conflicts"])]


def other_cautions(result: Findings) -> list[str]:
    """For where the verdicts are shown too: those that do not stand beside one."""
    return not_beside(result["requirements"].values(), cautions(result))


def not_beside(verdicts: Iterable[results.RequirementResult], warnings: Iterable[str]) -> list[str]:
    beside = "\n".join(verdict.get("caution", "") for verdict in verdicts)
    return [warning for warning in warnings if warning not in beside]


def result_text(result: Findings) -> str:
    text = as_text(TextTable(heading(result), [], [])) + "\n"
    text += "\n\n".join(map(as_text, tables(result)))
    if not result["accurate"]:
        text += "\nThe accuracy asked for was NOT reached: see the warnings."
    return f"{text}\nStore: {result['store']}"
