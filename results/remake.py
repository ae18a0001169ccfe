"""Remake README.md: python results/remake.py. Remake handbooks.md: the same, with a FOLDER."""

import sys
import tempfile
from pathlib import Path

import yaml
from matplotlib.figure import Figure

import priorhull

HERE = Path(__file__).parent
OPENING = """\
# The papers' results, reproduced

`python results/remake.py` remakes this page and its plots, with default settings. The printed
figures are in `printed.yaml`. "Error" is the largest Monte Carlo standard error in the row.
[Another page](handbooks.md) has lifetimes, populations and the handbooks' cases.
"""
HANDBOOKS = """\
# Lifetimes, populations and handbooks, reproduced

`python results/remake.py FOLDER` remakes this page, with default settings. The folder holds an
experiment file for each case, with its source's data, which this repository leaves out. The printed
figures are in `printed-handbooks.yaml`. "Error" is the row's largest Monte Carlo standard error.
"""


def solve(example: str, *overrides: str, quantities: tuple[str, ...] = ()) -> priorhull.Result:
    if quantities:
        asked = ",".join(f"'{name}'" for name in quantities)
        overrides = (f"outputs.quantities=[{asked}]", *overrides)
    with tempfile.TemporaryDirectory() as folder:
        return priorhull.run(example, [f"store={folder}/run.zarr", *overrides])


def comparison(table: dict, cases: Path | None) -> str:
    if cases:
        source, found = f"Case `{table['case']}`", solve(f"{cases}/{table['case']}.yaml").quantities
    else:
        source = f"Example `{table['example']}`"
        found = solve(table["example"], quantities=tuple(table["rows"])).quantities
    lines = ["| Quantity | Printed | priorhull | Error |", "|---|---|---|---|"]
    for name, printed in table["rows"].items():
        each = found[name]
        ours = each["mean"] + each["interval"]
        errors = each["error"]["mean"] + each["error"]["interval"]
        error = max(errors[k] for k in table["columns"])
        shown = ", ".join(
            f"{ours[k]:.{3 if error else 6 if len(printed) == 1 else 4}g}" for k in table["columns"]
        )
        label = name.replace("|", "\\|")
        lines.append(
            f"| `{label}` | {', '.join(f'{v:g}' for v in printed)} | {shown} | {error:.1g} |"
        )
    return "\n".join(
        [
            f"### {table['title']}",
            "",
            f"{source}. {table['note']}",
            "",
            *lines,
            "",
        ]
    )


def plots() -> None:
    bands, single = solve("multistate_idm"), solve("multistate_hyperprior")
    ageing = solve("ageing", f"outputs.ages={list(range(0, 21, 2))}")
    learning = solve("car_starter", "outputs.history=500")
    panels = {
        "cdf-bands.png": [(bands, "cdf", f"P(S={state})") for state in ("red", "yellow", "green")],
        "ageing.png": [(ageing, "ageing", f"P({node}=failed)") for node in ("C1", "C2", "S")],
        "learning.png": [(learning, "history", name) for name in ("P(A0=T)", "P(A3=T)")],
    }
    for file, shown in panels.items():
        figure = Figure(figsize=(11, 3.3), layout="constrained")
        for ax, (result, kind, name) in zip(figure.subplots(1, len(shown)), shown, strict=True):
            result.plot(kind, name, ax)
            if kind == "cdf":
                curve = single.quantities[name]["cdf"]
                ax.plot(
                    curve["x"],
                    curve["lower"],
                    color="#b3401b",
                    linewidth=1.2,
                    label="one hyperprior",
                )
                ax.get_legend().remove()
                if ax is figure.axes[0]:
                    figure.legend(loc="outside upper center", ncols=4, frameon=False)
                else:
                    ax.set_ylabel("")
        figure.savefig(HERE / file, dpi=100, metadata={"Software": None})


def page(opening: str, printed: str, cases: Path | None = None) -> str:
    parts = [opening]
    for paper in yaml.safe_load((HERE / printed).read_text()):
        parts += [f"## {paper['paper']}\n", *(comparison(each, cases) for each in paper["tables"])]
        if "plot" in paper:
            parts.append("{1}:\n\n![{1}]({0})\n".format(*paper["plot"]))
    return "\n".join(parts)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        text = page(HANDBOOKS, "printed-handbooks.yaml", Path(sys.argv[1]))
        (HERE / "handbooks.md").write_text(text)
    else:
        (HERE / "README.md").write_text(page(OPENING, "printed.yaml"))
        plots()
