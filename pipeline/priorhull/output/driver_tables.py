"""The tables of what drives a quantity: the importance of events, and the minimal cut sets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from priorhull.experiment.figures import several, span, span_within
from priorhull.findings.results import MEASURES, Findings, Importance, Measures, Pair
from priorhull.output.table import TextTable
from priorhull.reading.sections.drivers import USUAL_THRESHOLDS

_ByName = Mapping[str, Measures]
_OUTER_TITLE = "No prior passes these outer bounds on importance"
_NAMES_SHOWN = 12
_SHARE_DIGITS = 0.005  # relative, for three digits
_SIGNIFICANCE = {
    "always": "under every prior, proved",
    "sometimes": "under some priors only",
    "unsettled": "not settled",
    "never": "under no prior, proved",
}
_HEADINGS = ("event", "Birnbaum", "criticality", "RAW", "RRW")
_ORDERS_SHOWN = 24


def _range(ends: Pair, errors: Pair, outer: Pair) -> str:
    """A null end is infinite, or has no value because the target's mean is 0."""
    if ends[0] is None and ends[1] is None:
        return "infinite"
    text = span_within(ends, errors, outer, errors)
    return text.replace("? to", "-infinite to").replace("?", "infinite")


def _rows(
    names: Sequence[str], shown: _ByName, errors: _ByName | None, outer: _ByName | None
) -> list[list[str]]:
    rows = []
    for name in names:
        row = [name]
        for measure in MEASURES:
            error: Pair = errors[name][measure] if errors else [0.0, 0.0]
            bounds: Pair = outer[name][measure] if outer else [None, None]
            row.append(_range(shown[name][measure], error, bounds))
        rows.append(row)
    return rows


def _passes(measures: Measures, thresholds: Mapping[str, float]) -> bool:
    """Under some prior. An end with no value is infinite."""
    ends = measures["criticality"][1], measures["raw"][1]
    limits = thresholds["criticality"], thresholds["raw"]
    return any(end is None or end > limit for end, limit in zip(ends, limits, strict=True))


def _significance(importance: Importance) -> Iterator[TextTable]:
    if not (listed := importance.get("significant")):
        return
    limits = importance["thresholds"]
    rule = f"a criticality over {limits['criticality']:g} or a RAW over {limits['raw']:g}"
    title = f"Significant, by {rule}"
    rows = []
    for key, words in _SIGNIFICANCE.items():
        if names := cast(dict[str, list[str]], listed)[key]:
            more = ", ..." if len(names) > _NAMES_SHOWN else ""
            rows.append([words, f"{len(names):,}", ", ".join(names[:_NAMES_SHOWN]) + more])
    yield TextTable(title, ["when", "how many", "events and groups"], rows)


def _shares(ends: Pair) -> str:
    low, high = (None if end is None else 100 * end for end in ends)
    errors = [_SHARE_DIGITS * abs(end or 0) for end in (low, high)]
    return f"{span([low, high], errors if high else (0.0, 0.0))}%"


def contribution_tables(result: Findings, most: int) -> Iterator[TextTable]:
    if not (shares := result.get("contributions")):
        return
    for what, listed in (("initiator", shares["initiators"]), ("sequence", shares["sequences"])):
        names = [name for name, ends in listed.items() if ends[1] != 0][:most]
        notes = [] if shares["extremes"] == "exact" else ["These ranges are the best found."]
        if len(names) < len(listed):
            notes.append(f"These are {len(names):,} of {len(listed):,}. --json has all.")
        rows = [[name, _shares(listed[name])] for name in names]
        title = f"The main {what}s of {shares['target']}"
        table = TextTable(title, [what, "share of the mean"], rows, " ".join(notes))
        if rows:
            yield table.labelled([result.get("labels", {}).get(name, "") for name in names])


def _ranking(importance: Importance, one_prior: bool) -> Iterator[str]:
    first, start = importance["first_ten"], "Among the first ten by criticality"
    if first["always"] and len(importance["events"]) > len(first["always"]):
        yield f"{start}{' under every prior' * (not one_prior)}: {', '.join(first['always'])}."
    if first["unproved"]:
        yield f"{start} under each prior tried, but not proved: {', '.join(first['unproved'])}."
    if first["sometimes"]:
        yield f"{start} under some priors only: {', '.join(first['sometimes'])}."


def importance_tables(result: Findings, most: int, passing: bool = False) -> Iterator[TextTable]:
    """The `most` critical events, and with `passing` all others that pass either threshold."""
    if not (importance := result.get("importance")):
        return
    events, title = importance["events"], f"Importance for {importance['target']}"
    if not any(measures["criticality"][1] is not None for measures in events.values()):
        why = "Its mean is 0, so no ratio has a value." if events else "No event can change it."
        yield TextTable(title, [], [[why]])
        return
    thresholds, exact = (
        importance.get("thresholds", USUAL_THRESHOLDS._asdict()),
        importance["extremes"] == "exact",
    )
    names = [
        name
        for k, name in enumerate(events)
        if k < most or (passing and _passes(events[name], thresholds))
    ]
    labels = [result.get("labels", {}).get(name, "") for name in names]
    fixed = all(measures[m][0] == measures[m][1] for measures in events.values() for m in MEASURES)
    notes = list(_ranking(importance, fixed and exact))
    if len(events) > len(names):
        notes.append(
            f"These are {len(names):,} of {len(events):,} events. --json and --csv have all."
        )
    if importance["certain"]:
        notes.append(f"Left out: {several(len(importance['certain']), 'event')} at 0 or 1.")
    if not exact and "outer" not in importance and not fixed:
        notes.append("These ranges are the best found. No outer bounds are known for them.")
    title += "" if exact or fixed else ", as found by a search"
    errors, outer = importance.get("error"), importance.get("outer")
    yield from _significance(importance)
    yield TextTable(
        title, _HEADINGS, _rows(names, events, errors, outer), "\n".join(notes)
    ).labelled(labels)
    if not exact and outer:
        yield TextTable(_OUTER_TITLE, _HEADINGS, _rows(names, outer, None, None))
    if groups := importance.get("groups"):
        headings, outer = ("group", *_HEADINGS[1:]), importance.get("outer_groups")
        rows = _rows(list(groups), groups, importance.get("error_groups"), outer)
        yield TextTable(f"Importance of groups for {importance['target']}", headings, rows)
        if not exact and outer:
            yield TextTable(
                f"{_OUTER_TITLE} of groups", headings, _rows(list(groups), outer, None, None)
            )


def cut_set_tables(result: Findings, most: int) -> Iterator[TextTable]:
    if not (cut_sets := result.get("cut_sets")):
        return
    title = f"{several(cut_sets['count'], 'minimal cut set')} of {cut_sets['target']}"
    labels, shown, rows = result.get("labels", {}), cut_sets["largest"][:most], []
    for cut_set in shown:
        names = (
            f"{name} ({labels[name]})" if name in labels else name for name in cut_set["events"]
        )
        events = ", ".join(names) or "(nothing needs to fail)"
        start = [cut_set["initiator"]] if "initiator" in cut_set else []
        share = [_shares(cut_set["share"])] if "share" in cut_set else []
        rows.append(
            [span(cut_set["mean"], cut_set["error"]), *share, cut_set["extremes"], *start, events]
        )
    orders = [f"{order}: {count:,}" for order, count in cut_sets["by_order"].items()]
    note = (
        f"By order, {'; '.join(orders[:_ORDERS_SHOWN])}{'; ...' * (len(orders) > _ORDERS_SHOWN)}."
    )
    headings = [
        "mean",
        *["share"] * any("share" in listed for listed in shown),
        "extremes",
        *["initiator"] * any("initiator" in listed for listed in shown),
        "events",
    ]
    yield (
        TextTable(title, headings, rows, note)
        if rows
        else TextTable(title, [], [["It cannot happen."]])
    )
