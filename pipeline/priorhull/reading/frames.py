"""pandas frames as data. Each is kept in the store as a sheet, and is read like any other."""

import csv
import io
import sys
from collections.abc import Mapping
from typing import Any

from priorhull.errors import InputError
from priorhull.reading.sheets.cells import cell_text
from priorhull.reading.text.overrides import Override


def is_frame(value: Any) -> bool:
    return (pandas := sys.modules.get("pandas")) is not None and isinstance(value, pandas.DataFrame)


def has_frames(data: Any) -> bool:
    items = data if isinstance(data, list | tuple) else [data]
    return any(is_frame(row.get("file") if isinstance(row, Mapping) else row) for row in items)


def _sheet(frame: Any) -> bytes:
    """An index counts as a column if it has a name."""
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    text = io.StringIO()
    rows = frame.astype(object).where(frame.notna(), None)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(frame.columns)
    writer.writerows(map(cell_text, row) for row in rows.itertuples(index=False, name=None))
    return text.getvalue().encode()


def as_data(given: Any) -> Override:
    """From a frame, or a list of frames and of rows as an experiment file has them."""
    items = [given] if is_frame(given) else given
    if not isinstance(items, list | tuple):
        raise InputError(f"data: this must be a DataFrame or a list, not a {type(given).__name__}.")
    rows = []
    files: dict[str, bytes] = {}
    for row in items:
        if isinstance(row, Mapping):
            row = dict(row)
        elif is_frame(row):
            row = {"file": row}
        if isinstance(row, dict) and is_frame(frame := row.get("file")):
            row["file"] = name = f"(frame {len(files) + 1}).csv"
            files[name] = _sheet(frame)
        rows.append(row)
    return Override("data", rows, files=files)
