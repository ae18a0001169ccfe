"""A result as rows, for CSV and DataFrames."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

_SIDES = ("lower", "upper")


def records(result: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "quantity": name,
            **{
                f"{key}_{side}": each[key][k]
                for key in ("mean", "interval")
                for k, side in enumerate(_SIDES)
            },
            **{
                f"{key}_{side}_error": each["error"][key][k]
                for key in ("mean", "interval")
                for k, side in enumerate(_SIDES)
            },
            "level": result["level"],
            "route": each["route"],
            "extremes": each["extremes"],
            "accurate": result["accurate"],
        }
        for name, each in result["quantities"].items()
    ]


def as_csv(result: Mapping[str, Any]) -> str:
    """Users' text occurs only inside a quantity's name, which starts with a letter, and is quoted.

    A spreadsheet that splits on semicolons ignores quotes that do not end a cell. So a sign that
    could then start a formula gets an apostrophe before it.
    """
    text, rows = io.StringIO(), records(result)
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(rows[0] if rows else ["quantity"])
    for row in rows:
        safe = re.sub(r"""(^|[;\t])(?=[\s"]*[-=+@])""", r"\1'", row["quantity"])
        writer.writerow((row | {"quantity": safe}).values())
    return text.getvalue()
