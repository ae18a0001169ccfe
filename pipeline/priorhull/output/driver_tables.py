"""The tables of what drives a quantity: the importance of events, and the minimal cut sets."""

from collections.abc import Iterator, Sequence

from priorhull.experiment.figures import several, span, span_within
from priorhull.findings.results import MEASURES, Findings, Importance, Measures, Pair
from priorhull.output.table import TextTable

_HEADINGS = ("event", "Birnbaum", "criticality", "RAW", "RRW")
_ORDERS_SHOWN = 24


def _range(ends: Pair, errors: Pair, outer: Pair) -> str:
    """A null end is infinite, or has no value because the target's mean is 0."""
    if ends[0] is None and ends[1] is None:
        return "infinite"
    text = span_within(ends, errors, outer, errors)
    return text.replace("? to", "-infinite to").replace("?", "infinite")


def _rows(found: Importance, events: dict[str, Measures], names: Sequence[str]) -> list[list[str]]:
    rows = []
    for name in names:
        row = [name]
        for measure in MEASURES:
            errors: Pair = found["error"][name][measure] if found.get("error") else [0.0, 0.0]
            outer: Pair = found["outer"][name][measure] if "outer" in found else [None, None]
            row.append(_range(events[name][measure], errors, outer))
        rows.append(row)
    return rows


def _ranking(found: Importance, one_prior: bool) -> Iterator[str]:
    first, start = found["first_ten"], "Among the first ten by criticality"
    if first["always"] and len(found["events"]) > len(first["always"]):
        yield f"{start}{' under every prior' * (not one_prior)}: {', '.join(first['always'])}."
    if first["unproved"]:
        yield f"{start} under each prior tried, but not proved: {', '.join(first['unproved'])}."
    if first["sometimes"]:
        yield f"{start} under some priors only: {', '.join(first['sometimes'])}."


def importance_tables(result: Findings, most: int) -> Iterator[TextTable]:
    if not (found := result.get("importance")):
        return
    events, title = found["events"], f"Importance for {found['target']}"
    if not any(each["criticality"][1] is not None for each in events.values()):
        why = "Its mean is 0, so no ratio has a value." if events else "No event can change it."
        yield TextTable(title, [], [[why]])
        return
    names, exact = list(events)[:most], found["extremes"] == "exact"
    labels = [result.get("labels", {}).get(name, "") for name in names]
    fixed = all(each[m][0] == each[m][1] for each in events.values() for m in MEASURES)
    notes = list(_ranking(found, fixed and exact))
    if len(events) > most:
        notes.append(f"These are {most:,} of {len(events):,} events. --json and --csv have all.")
    if found["certain"]:
        notes.append(f"Left out: {several(len(found['certain']), 'event')} at 0 or 1.")
    if not exact and "outer" not in found and not fixed:
        notes.append("These ranges are the best found. No outer bounds are known for them.")
    title += "" if exact or fixed else ", as found by a search"
    yield TextTable(title, _HEADINGS, _rows(found, events, names), "\n".join(notes)).labelled(
        labels
    )
    if not exact and "outer" in found:
        rows = _rows(found, found["outer"], names)
        yield TextTable("No prior passes these outer bounds on importance", _HEADINGS, rows)


def cut_set_tables(result: Findings, most: int) -> Iterator[TextTable]:
    if not (found := result.get("cut_sets")):
        return
    title = f"{several(found['count'], 'minimal cut set')} of {found['target']}"
    labels, shown, rows = result.get("labels", {}), found["largest"][:most], []
    for each in shown:
        names = (f"{name} ({labels[name]})" if name in labels else name for name in each["events"])
        events = ", ".join(names) or "(nothing needs to fail)"
        start = [each["initiator"]] if "initiator" in each else []
        rows.append([span(each["mean"], each["error"]), each["extremes"], *start, events])
    orders = [f"{order}: {count:,}" for order, count in found["by_order"].items()]
    note = (
        f"By order, {'; '.join(orders[:_ORDERS_SHOWN])}{'; ...' * (len(orders) > _ORDERS_SHOWN)}."
    )
    headings = ["mean", "extremes", *["initiator"] * any("initiator" in e for e in shown), "events"]
    yield (
        TextTable(title, headings, rows, note)
        if rows
        else TextTable(title, [], [["It cannot happen."]])
    )
