"""All that a report says of the experiment itself: its data, priors and model, and its files."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import yaml

from priorhull.errors import InputError
from priorhull.experiment.whole import Experiment
from priorhull.output.report import event_trees, fault_trees, model_tables, prior_table
from priorhull.output.report.data_table import data_table
from priorhull.output.report.posteriors import StoredPosteriors
from priorhull.output.report.sources import Sources
from priorhull.output.table import TextTable
from priorhull.reading.remarks import with_remarks
from priorhull.reading.text.files import decode
from priorhull.reading.text.overrides import Override
from priorhull.store.arrays import Arrays
from priorhull.store.manifest import digest

_MOST_ROWS = 5000  # of one table, which keeps a page to a few megabytes
_SMALL_FILE_BYTES = 20_000  # a file that is shown as it is


def _capped(table: TextTable) -> TextTable:
    if len(table.rows) <= _MOST_ROWS:
        return table
    note = f"These are the first {_MOST_ROWS:,} of {len(table.rows):,} rows. The store has all."
    return TextTable(table.title, table.headings, table.rows[:_MOST_ROWS], note)


def assumed(
    experiment: Experiment, sources: Sources, posteriors: StoredPosteriors | None = None
) -> dict[str, Any]:
    result = posteriors.result if posteriors else None
    model, headline = experiment.model, result["headline"] if result else []
    first = [
        quantity.subject for quantity in experiment.outputs.quantities if quantity.name in headline
    ]
    sheets, homes = fault_trees.fault_trees(experiment, first)
    priors = prior_table.prior_rows(experiment, sources, posteriors)
    bars = (bar for row in priors for outcome in row.outcomes for bar in outcome.bars)
    return {
        "model": model,
        "cited": sources.of_model,
        "data": _capped(data_table(experiment, sources)),
        "priors": priors[:_MOST_ROWS],
        "unsearched": any(bar.kind == prior_table.UNSEARCHED for bar in bars),
        "priors_left_out": len(priors[_MOST_ROWS:]),
        "known": _capped(prior_table.known_table(experiment, sources)),
        "groups": model_tables.group_table(model),
        "sequences": _capped(model_tables.sequence_table(model)),
        "nodes": _capped(model_tables.node_table(model, sources)),
        "sheets": sheets,
        "homes": homes,
        "undrawn": sum(bool(node.inputs) for node in model.nodes.values()) - len(homes),
        "event_trees": list(event_trees.event_trees(model, result, homes)),
        "paths_left_out": event_trees.paths_left_out(model),
        "box": (fault_trees.BOX_WIDTH, fault_trees.BOX_HEIGHT),
        "event_tree_widths": (event_trees.WIDTH, event_trees.TREE_WIDTH),
        "bar_width": prior_table.BAR_WIDTH,
    }


def record(
    store: Arrays, experiment: Experiment, url: str, overrides: Sequence[Override]
) -> dict[str, Any]:
    """What it takes to repeat the run."""
    root, source = store.attributes(""), experiment.source
    made_with = ", ".join(f"{name} {version}" for name, version in root.get("versions", {}).items())
    rows = [["Store", url], ["Seed", str(experiment.sampling.seed)], ["Versions", made_with]]
    rows += [["Identity", str(root.get("identity"))]]
    rows += [[f"SHA-256 of {name}", digest(data)] for name, data in source.files.items()]
    style: Any = {"sort_keys": False, "default_flow_style": None, "allow_unicode": True}
    text = yaml.safe_dump(with_remarks(source.document, source.remarks), width=96, **style)
    files = {}
    for name, data in source.files.items():
        with suppress(InputError):  # a workbook, or a packed file
            if len(data) <= _SMALL_FILE_BYTES and not data.startswith((b"PK", b"\x1f\x8b")):
                files[name] = decode(data, name)
    command = shlex.join(
        ["priorhull", "run", url, "store=again.zarr", *(override.typed() for override in overrides)]
    )
    return {"table": TextTable("", [], rows), "command": command, "yaml": text, "files": files}
