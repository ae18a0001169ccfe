"""`show`, `reduce`, `report`, `list`, `compare`, `archive` and `verify`."""

import json
import logging
import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from priorhull.commands.printing import print_result, warn
from priorhull.errors import InputError, RunError
from priorhull.output.side_by_side import Summary, compare_table, in_order, list_table, summaries
from priorhull.output.spreadsheet import as_csv
from priorhull.output.table import Table, as_text
from priorhull.store.archive import archive, verify
from priorhull.store.header import is_store, open_store
from priorhull.store.location import locate, whole_file
from priorhull.store.results import progress, read_result
from priorhull.store.superseded import CORRECTED, notice

_REPORT_MARK = b": priorhull report</title>"
_MOST_NOTICES = 3  # a folder may hold a sweep of hundreds of superseded stores
log = logging.getLogger("priorhull")


def _warn_if_superseded(url: str) -> None:
    if text := notice(open_store(locate(url)), url):
        log.warning(text)


def _warn_of_superseded(found: Sequence[Summary]) -> None:
    urls = [each["store"] for each in found if each.get("superseded")]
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
        print(as_csv(result), end="")
        return warn(result)
    unfinished = f"{arguments.store} is unfinished, so it has no bounds yet."
    if arguments.csv:
        raise RunError(unfinished)
    stages = progress(store)
    if arguments.json:
        print(json.dumps({"store": arguments.store, "finished": False, "progress": stages}))
    else:
        rows = [[stage, f"{each['done']:,} of {each['total']:,}"] for stage, each in stages.items()]
        note = "If no run is at work on it, `priorhull run` on the store finishes it."
        print(as_text(Table(unfinished, ["stage", "done"], rows, note)))
    return 0


def reduce_command(arguments: Namespace) -> int:
    from priorhull.running.revisit import reduce_store

    return print_result(reduce_store(arguments.store, arguments.overrides), arguments.json)


def report_command(arguments: Namespace) -> int:
    from priorhull.output.report.page import report

    stem = re.sub(r"\.(zarr|zip)$", "", arguments.store.rstrip("/").rpartition("/")[2])
    path = Path(arguments.output or f"{stem.strip('.') or 'report'}.html")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: the report needs a file name, in a folder that exists.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: this exists and is not an HTML file, so is left as it is.")
    if not arguments.output and path.is_file() and _REPORT_MARK not in path.read_bytes():
        raise InputError(f"{path}: this exists and is not a report. Name another file with -o.")
    page, result = report(arguments.store, arguments.overrides)
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_text(page, encoding="utf-8")
    else:
        with whole_file(path) as partial:
            partial.write_text(page, encoding="utf-8")
    print(path)
    if not arguments.overrides:  # new questions are answered by today's methods
        _warn_if_superseded(arguments.store)
    return warn(result)


def list_command(arguments: Namespace) -> int:
    location = locate(arguments.folder)
    inside = [] if is_store(location) else location.children()
    urls = [url for url in inside if url.lower().endswith(".zip") or is_store(locate(url))]
    if not urls and not is_store(location):
        raise InputError(f"{arguments.folder}: there are no stores here.")
    found = in_order(summaries(urls or [arguments.folder]))
    print(json.dumps(found) if arguments.json else as_text(list_table(found, arguments.folder)))
    _warn_of_superseded(found)
    return 0


def compare_command(arguments: Namespace) -> int:
    for each in arguments.stores:
        open_store(locate(each))
    found = summaries(arguments.stores)
    print(json.dumps(found) if arguments.json else as_text(compare_table(found)))
    _warn_of_superseded(found)
    return 0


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
