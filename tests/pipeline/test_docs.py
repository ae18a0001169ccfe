"""The manual's commands and snippets run, and print what it says."""

import os
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MANUAL = (
    "first-analysis",
    "tutorial",
    "report",
    "priors",
    "output",
    "experiment-file",
    "plants",
    "decisions",
    "lifetimes",
    "service",
    "dynamic",
    "commands",
    "certificate",
    "clusters",
    "store",
)
LONG = ("first-analysis", "tutorial", "commands", "service")
PAGES = ["README.md", *(f"docs/{name}.md" for name in MANUAL if name not in LONG)]
PAGES += [pytest.param(f"docs/{name}.md", marks=pytest.mark.long) for name in LONG]

RULE = re.compile(r"^-+(  -+)+$", re.MULTILINE)
ERRORS_ALLOWED = 6  # over 4 standard deviations of the difference between two runs
ROUNDING_OF_ERROR = 1.5  # an error has one digit, so 0.001 may stand for 0.0015
ERROR_OF_PROBABILITY = 0.005  # the largest, with 10,000 draws
PERCENT_OF_GAP = 2  # a proof stops anywhere below proof.gap


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / page).read_text())


def rows(text):
    """Each line as its cells by heading. A title or a note has one cell, with the heading ''."""
    lines, headings, found = text.splitlines(), [], []
    for line, below in zip(lines, [*lines[1:], ""], strict=True):
        cells = re.split(r" {2,}", line)
        if RULE.match(below):
            headings = cells
        if RULE.match(below) or len(cells) != len(headings):
            cells = {"": "  ".join(cells)}
        else:
            cells = dict(zip(headings, cells, strict=True))
        if line and not RULE.match(line):
            found.append(cells)
    return found


def within_error(shown, printed, error):
    """A figure's own error is below 10 in its last place, which can be far less than its row's."""
    shown, printed = shown.split(" to "), printed.split(" to ")
    return len(shown) == len(printed) and all(
        abs(float(a) - float(b))
        <= ERRORS_ALLOWED * min(error, 10.0 ** (Decimal(a).as_tuple().exponent + 1))
        for a, b in zip(shown, printed, strict=True)
    )


def within_gap(shown, printed):
    """Draws decide where a computed outer bound is tried, and it stops anywhere below the gap."""
    shown, printed = ([float(end) for end in each.split(" to ")] for each in (shown, printed))
    return printed == pytest.approx(shown, abs=PERCENT_OF_GAP / 100 * shown[-1])


def agree(shown, printed, sampled, means_too):
    """Figures from draws differ between processors. Most of the manual's means are exact."""
    if shown.keys() != printed.keys():
        return False
    error = float(shown.get("error", 0))

    def same(heading, a, b):
        if heading == "error":
            return error / 3 <= float(b) <= error * 3
        if (heading.endswith("% interval") or (heading == "mean" and means_too)) and error:
            return within_error(a, b, ROUNDING_OF_ERROR * error)
        if heading.endswith("% interval") and "basis" in shown:
            return within_gap(a, b)
        if heading in ("probability", "outer bounds") and sampled:
            return within_error(a, b, ERROR_OF_PROBABILITY)
        if heading == "gap":
            return abs(float(a.rstrip("%")) - float(b.rstrip("%"))) <= PERCENT_OF_GAP
        return a == b

    return all(same(heading, shown[heading], printed[heading]) for heading in shown)


def untrue(shown, printed):
    """The lines of a text block that the command did not print."""
    if not RULE.search(shown):
        return [line for line in shown.splitlines() if line not in printed]
    means_too = bool(re.search("^Route: (MCMC|tabulated)", shown, re.MULTILINE))
    shown, printed = rows(shown), rows(printed)
    sampled = any(float(row.get("error", 0)) for row in shown)
    return [
        row for row in shown if not any(agree(row, each, sampled, means_too) for each in printed)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_from_top_to_bottom(page):
    """The README's two set-up lines are run by .ci/run."""
    Path(".venv").symlink_to(sys.prefix)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
    }
    printed = None
    for kind, text in blocks(page):
        if kind in ("yaml", "csv", "xml"):
            path = Path(text.split()[1])
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        elif kind == "text":
            assert untrue(text, printed) == [], printed
        elif not text.startswith("python3 -m venv"):
            shell = ["bash", "-ec"] if kind == "sh" else [sys.executable, "-c"]
            done = subprocess.run(
                [*shell, text], capture_output=True, text=True, env=environment, check=False
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout
    assert printed is not None


def test_the_manual_shows_a_result_table():
    shown = [row for kind, text in blocks("docs/output.md") if kind == "text" for row in rows(text)]
    assert any("extremes" in row for row in shown)


TABLES = """\
quantity         mean                90% interval       error   extremes
---------------  ------------------  -----------------  ------  ----------
P(Pump=failed)   0.04433 to 0.05572  0.0091 to 0.113    0       exact
P(Valve=failed)  0.01955 to 0.03509  0.00131 to 0.0802  0.0009  best found
Route: exact mixture (2).

requirement             probability     verdict
----------------------  --------------  -------
P(Valve=failed) < 0.07  0.929 to 0.977  met
"""


@pytest.mark.parametrize(
    ("old", "new", "accepted"),
    [
        ("0.0802", "0.078", True),
        ("0.0009", "0.001", True),
        ("0.929", "0.9331", True),
        ("0.03509", "0.03508", False),
        ("0.113", "0.114", False),
        ("0.0802", "0.0902", False),
        ("0.00131", "0.00231", False),
        ("0.0009", "0.009", False),
        ("0.0009", "0", False),
        ("0.929", "0.829", False),
        ("best found", "exact", False),
        ("  met", "  not met", False),
        ("90%", "95%", False),
        ("exact mixture", "MCMC", False),
    ],
)
def test_a_table_may_differ_by_noise_and_by_nothing_else(old, new, accepted):
    assert (untrue(TABLES.replace(old, new), TABLES) == []) == accepted


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", ROOT / "results" / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
