"""The manual's commands and snippets run, and print what it says."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("first-analysis", "commands", "clusters", "store")),
]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs_from_top_to_bottom(page):
    """The README's two set-up lines are run by .ci/run."""
    Path(".venv").symlink_to(sys.prefix)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
    }
    blocks, printed = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), None
    for kind, text in blocks:
        if kind in ("yaml", "csv"):
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif kind == "text":
            assert [line for line in text.splitlines() if line not in printed] == []
        elif not text.startswith("python3 -m venv"):
            shell = ["bash", "-ec"] if kind == "sh" else [sys.executable, "-c"]
            done = subprocess.run(
                [*shell, text], capture_output=True, text=True, env=environment, check=False
            )
            assert done.returncode == 0, done.stderr
            printed = done.stdout
    assert printed is not None


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", ROOT / "results" / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
