"""`show`, `reduce`, `report`, `list`, `compare`, `archive` and `verify`."""

import json
import logging
import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from priorhull.commands.printing import print_result, warn
from priorhull.errors import RunError
from priorhull.output.side_by_side import compare_table, list_table, tidy_rows
from priorhull.output.spreadsheet import as_csv, records
from priorhull.output.summaries import Summary, in_order, stores_in, summaries
from priorhull.output.table import TextTable, as_text
from priorhull.reading.text.overrides import is_remark, parse
from priorhull.store.archive import archive, verify
from priorhull.store.header import is_store, open_store
from priorhull.store.location import locate
from priorhull.store.results import progress, read_result
from priorhull.store.superseded import CORRECTED, notice

_MOST_NOTICES = 3  # a folder may hold a sweep of hundreds of superseded stores
log = logging.getLogger("priorhull")


def _warn_if_superseded(url: str) -> None:
    if text := notice(open_store(locate(url)), url):
        log.warning(text)


def _warn_of_superseded(listed: Sequence[Summary]) -> None:
    urls = [summary["store"] for summary in listed if summary.get("superseded")]
    for url in urls[:_MOST_NOTICES]:
        _warn_if_superseded(url)
    if others := urls[_MOST_NOTICES:]:
        log.warning(f"{len(others):,} more of these stores came from {CORRECTED}.")


def show_command(arguments: Namespace) -> int:
    store = open_store(locate(arguments.store))
    if result := read_result(store):
        _warn_if_superseded(arguments.store)
        if not arguments.csv:
            return print_result(result | {"store": arguments.store}, arguments.json)
        print(as_csv(records(result)), end="")
        return warn(result)
    unfinished = f"{arguments.store} is unfinished, so it has no bounds yet."
    if arguments.csv:
        raise RunError(unfinished)
    stages = progress(store)
    if arguments.json:
        print(json.dumps({"store": arguments.store, "finished": False, "progress": stages}))
    else:
        rows = [
            [stage, f"{tasks['done']:,} of {tasks['total']:,}"] for stage, tasks in stages.items()
        ]
        note = "If no run is at work on it, `priorhull run` on the store finishes it."
        print(as_text(TextTable(unfinished, ["stage", "done"], rows, note)))
    return 0


def reduce_command(arguments: Namespace) -> int:
    from priorhull.running.revisit import reduce_store

    return print_result(reduce_store(arguments.store, arguments.overrides), arguments.json)


def _is_folder_of_stores(url: str) -> bool:
    location = locate(url)
    return not is_store(location) and any(is_store(locate(child)) for child in location.children())


def report_command(arguments: Namespace) -> int:
    from priorhull.output.report.files import checked_target, write_page
    from priorhull.output.report.page import report
    from priorhull.output.report.sweep import sweep_report

    url, overrides = arguments.store, parse(arguments.overrides)
    stem = re.sub(r"\.(zarr|zip)$", "", url.rstrip("/").rpartition("/")[2])
    path = Path(arguments.output or f"{stem.strip('.') or 'report'}.html")
    checked_target(path, chosen=bool(arguments.output))
    if _is_folder_of_stores(url):
        points = in_order(summaries(stores_in(url)))
        write_page(path, sweep_report(url, points, overrides))
        print(path)
        _warn_of_superseded(points)
        if short := [point for point in points if point["status"] != "finished"]:
            first = f"{short[0]['store']}: {short[0]['status']}"
            log.warning(f"{len(short)} of {len(points)} points fall short, such as {first}.")
        return 3 if short else 0
    page, result = report(url, overrides)
    write_page(path, page)
    print(path)
    if all(map(is_remark, overrides)):  # new questions are answered by today's methods
        _warn_if_superseded(url)
    return warn(result)


def _print_side_by_side(listed: Sequence[Summary], table: TextTable, arguments: Namespace) -> int:
    if arguments.csv:
        print(as_csv(tidy_rows(listed)), end="")
    else:
        print(json.dumps(listed) if arguments.json else as_text(table))
    _warn_of_superseded(listed)
    return 0


def list_command(arguments: Namespace) -> int:
    listed = in_order(summaries(stores_in(arguments.folder)))
    return _print_side_by_side(listed, list_table(listed, arguments.folder), arguments)


def compare_command(arguments: Namespace) -> int:
    urls = []
    for url in arguments.stores:
        if _is_folder_of_stores(url):
            urls += [summary["store"] for summary in in_order(summaries(stores_in(url)))]
        else:
            open_store(locate(url))
            urls.append(url)
    listed = summaries(urls)
    return _print_side_by_side(listed, compare_table(listed), arguments)


def archive_command(arguments: Namespace) -> int:
    archive(open_store(locate(arguments.store)), locate(arguments.target), not arguments.no_draws)
    print(arguments.target)
    _warn_if_superseded(arguments.store)
    return 0


def verify_command(arguments: Namespace) -> int:
    count, faults = verify(open_store(locate(arguments.store)))
    _warn_if_superseded(arguments.store)
    for key, fault in faults.items():
        print(f"{key}: {fault}")
    if faults:
        raise RunError(
            f"{arguments.store} is damaged. `priorhull run` mends a store, or remakes an archive's."
        )
    print(f"{arguments.store}: all {count:,} files are as they were written.")
    return 0
