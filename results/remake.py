"""Remake this folder: python results/remake.py"""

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
"""


def solve(example: str, *overrides: str, quantities: tuple[str, ...] = ()) -> priorhull.Result:
    asked = ",".join(f"'{name}'" for name in quantities)
    with tempfile.TemporaryDirectory() as folder:
        return priorhull.run(
            example, [f"store={folder}/run.zarr", f"outputs.quantities=[{asked}]", *overrides]
        )


def comparison(table: dict) -> str:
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
            f"Example `{table['example']}`. {table['note']}",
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


if __name__ == "__main__":
    parts = [OPENING]
    for paper in yaml.safe_load((HERE / "printed.yaml").read_text()):
        parts += [f"## {paper['paper']}\n", *map(comparison, paper["tables"])]
        if "plot" in paper:
            parts.append("{1}:\n\n![{1}]({0})\n".format(*paper["plot"]))
    plots()
    (HERE / "README.md").write_text("\n".join(parts))
