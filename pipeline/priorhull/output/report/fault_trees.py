"""Fault trees on sheets that fit a page, joined by transfer symbols.

A gate is drawn with its inputs once. Elsewhere it is a triangle that names that sheet. Where a row
of events would be too wide, the events under a gate are stacked in columns. A node that triggers
parts gets an FDEP gate on a sheet of its own.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from priorhull.experiment.model import GateNode, Input, Model
from priorhull.experiment.priors import Known
from priorhull.experiment.whole import Experiment
from priorhull.output.report.model_tables import kind_of, tests_of

BOX_WIDTH, BOX_HEIGHT = 106, 42
_COLUMN, _ROW, _LEVEL = 122, 74, 96  # pixels: a column, a stacked event, a gate
# With these, a sheet fills a page of A4, and its letters are over 6 points high.
_MOST_COLUMNS, _MOST_ROWS, _MOST_HEIGHT = 7, 12, 1080
_LETTERS = 16  # in a line of a name
_ORDERED = ("spare", "pand", "por", "seq", "fdep")
_LETTERED = ("spare", "seq", "mutex", "fdep")  # symbols that carry their names
MOST_BOXES = 12_000  # keeps the file to a few megabytes


@dataclass
class DrawnNode:
    name: str
    lines: list[str]
    note: str
    symbol: str  # a gate, "table", "basic", "house" or "transfer"
    tested: bool
    x: float
    y: float
    mark: str = ""  # inside the symbol
    target: int | None = None  # the sheet of a transfer


@dataclass
class TreePage:
    number: int
    root: str
    continued: bool
    boxes: list[DrawnNode] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # SVG paths
    width: float = 0
    height: float = 0
    feeds: list[int] = field(default_factory=list)  # the sheets that transfer to it


@dataclass
class _Branch:
    node: Input
    inputs: list["_Branch"] = field(default_factory=list)
    is_ordered: bool = False  # its inputs must be drawn as they are listed

    def parts(self, rows: int) -> list[list["_Branch"]]:
        """From left to right: each gate below, and each stack of events."""
        leaves = [branch for branch in self.inputs if not branch.inputs]
        if rows == 1:
            return [[branch] for branch in self.inputs]
        if self.is_ordered:
            return self._parts_in_order(rows)
        count = -(-len(leaves) // rows)
        stacks = [
            leaves[k * len(leaves) // count : (k + 1) * len(leaves) // count] for k in range(count)
        ]
        return [[branch] for branch in self.inputs if branch.inputs] + stacks

    def _parts_in_order(self, rows: int) -> list[list["_Branch"]]:
        """Only neighbours are stacked, where a row is too short. A stack reads downwards."""
        parts: list[list[_Branch]] = []
        most = rows if len(self.inputs) > _MOST_COLUMNS else 1
        for branch in self.inputs:
            if parts and len(parts[-1]) < most and not (branch.inputs or parts[-1][0].inputs):
                parts[-1].append(branch)
            else:
                parts.append([branch])
        return parts

    def size(self, rows: int) -> tuple[int, int]:
        """In columns, and in pixels."""
        sizes = [
            part[0].size(rows) if part[0].inputs else (1, len(part) * _ROW)
            for part in self.parts(rows)
        ]
        return sum(wide for wide, _ in sizes), _LEVEL + max(high for _, high in sizes)

    def fitting_rows(self) -> int | None:
        """The lowest stacks with which it fits a sheet."""
        sizes = ((rows, *self.size(rows)) for rows in range(1, _MOST_ROWS + 1))
        return next(
            (n for n, wide, high in sizes if wide <= _MOST_COLUMNS and high <= _MOST_HEIGHT), None
        )


def wrapped(name: str, letters: int, most: int = 2) -> list[str]:
    """A long name keeps its end, where the names of a plant differ."""
    lines = [""]
    for word in re.findall(r"[^ _:.-]+[ _:.-]*|[ _:.-]+", name):
        lines += [""] * (bool(lines[-1]) and len(lines[-1] + word.rstrip()) > letters)
        lines[-1] += word
    if len(lines) > most or any(len(line.rstrip()) > letters for line in lines):
        lines = [name[k : k + letters] for k in range(0, len(name), letters)]
    return lines if len(lines) <= most else [*lines[: most - 1], "…" + name[1 - letters :]]


def _dependencies(model: Model) -> Iterator[GateNode]:
    """Each has its trigger as its first input."""
    for trigger, parts in model.dynamics.triggers.items():
        name, node = f"{trigger} triggers", model.nodes[trigger]
        while name in model.nodes:
            name += "'"
        inputs = tuple(map(Input, [trigger, *parts]))
        yield GateNode(name=name, place=node.place, states=node.states, inputs=inputs, gate="fdep")


class _Drawing:
    def __init__(self, experiment: Experiment) -> None:
        self.model, self.tested = experiment.model, tests_of(experiment)
        self.nodes = {**self.model.nodes, **{gate.name: gate for gate in _dependencies(self.model)}}
        self.sheets: list[TreePage] = []
        self.home: dict[str, int] = {}  # the sheet on which a gate has its inputs

    def _is_gate(self, node: Input) -> bool:
        return not node.previous and bool(self.nodes[node.name].inputs)

    def _branch(self, node: Input) -> _Branch:
        gate = self.nodes[node.name]
        return _Branch(node, is_ordered=isinstance(gate, GateNode) and gate.gate in _ORDERED)

    def _grown(self, name: str, inputs: Sequence[Input], number: int) -> _Branch:
        """Level by level, for as long as it fits."""
        root = self._branch(Input(name))
        root.inputs = list(map(self._branch, inputs))
        waiting = deque(root.inputs)
        while waiting:
            branch = waiting.popleft()
            if self._is_gate(branch.node) and branch.node.name not in self.home:
                branch.inputs = list(map(self._branch, self.nodes[branch.node.name].inputs))
                if root.fitting_rows():
                    self.home[branch.node.name] = number
                    waiting += branch.inputs
                else:
                    branch.inputs = []
        return root

    def _box(self, branch: _Branch, x: float, y: float) -> DrawnNode:
        node, tests = self.nodes[branch.node.name], self.tested[branch.node.name]
        certain = isinstance(node.law.chance, Known) and max(node.law.chance.values) == 1
        symbol, note = "house" if certain else "basic", kind_of(self.model, node)
        if branch.inputs:
            symbol, note = node.gate if isinstance(node, GateNode) else "table", ""
        elif self._is_gate(branch.node):
            symbol, note = "transfer", ""
        elif branch.node.previous:
            symbol, note = "basic", "one step earlier"
        note = f"{tests:,} test{'s' * (tests != 1)}" if tests else note
        mark = symbol.upper() if symbol in _LETTERED else ""
        if isinstance(node, GateNode) and symbol == "atleast":
            mark = f"{node.k}/{len(node.inputs)}"
        lines = wrapped(node.name, _LETTERS)
        return DrawnNode(node.name, lines, note, symbol, bool(tests), x, y, mark)

    def _place(self, sheet: TreePage, branch: _Branch, rows: int, left: float, y: float) -> float:
        """Returns the middle of its box."""
        rail, below, stems = y + _LEVEL - 10, y + _LEVEL, []
        for part in branch.parts(rows):
            middle = left + _COLUMN / 2
            if part[0].inputs:
                middle = self._place(sheet, part[0], rows, left, below)
                left += _COLUMN * (part[0].size(rows)[0] - 1)
            else:
                sheet.boxes += [
                    self._box(leaf, middle, below + k * _ROW) for k, leaf in enumerate(part)
                ]
            if len(part) > 1:
                side, ends = left + 2, [below + k * _ROW + BOX_HEIGHT / 2 for k in range(len(part))]
                twigs = "".join(f"M{side:g} {end:g}H{middle - BOX_WIDTH / 2:g}" for end in ends)
                sheet.lines.append(f"M{side:g} {rail:g}V{ends[-1]:g}{twigs}")
                stems.append((side, middle))
            else:
                sheet.lines.append(f"M{middle:g} {rail:g}V{below:g}")
                stems.append((middle, middle))
            left += _COLUMN
        middle = (stems[0][1] + stems[-1][1]) / 2
        first, last = stems[0][0], max(stems[-1][0], middle)
        sheet.lines.append(f"M{middle:g} {y + BOX_HEIGHT:g}V{rail:g}M{first:g} {rail:g}H{last:g}")
        sheet.boxes.append(self._box(branch, middle, y))
        return middle

    def add(self, name: str) -> Iterator[str]:
        """Draws a gate, and yields the gates that it leaves for other sheets."""
        inputs, most = self.nodes[name].inputs, _MOST_COLUMNS * _MOST_ROWS
        self.home[name] = len(self.sheets) + 1
        for first in range(0, len(inputs), most):
            sheet = TreePage(len(self.sheets) + 1, name, continued=bool(first))
            root = self._grown(name, inputs[first : first + most], sheet.number)
            rows = root.fitting_rows() or _MOST_ROWS
            self._place(sheet, root, rows, 0, 2)
            columns, sheet.height = root.size(rows)
            sheet.width = columns * _COLUMN
            self.sheets.append(sheet)
            yield from (box.name for box in sheet.boxes if box.symbol == "transfer")


def _tops(model: Model, first: Sequence[str]) -> list[str]:
    """The gates that no other gate uses, with the `first` ones first."""
    fed = {
        source.name
        for node in model.nodes.values()
        for source in node.inputs
        if not source.previous
    }
    tops = [name for name, node in model.nodes.items() if node.inputs and name not in fed]
    return sorted(tops, key=lambda name: name not in first)


def fault_trees(
    experiment: Experiment, first: Sequence[str]
) -> tuple[list[TreePage], dict[str, int]]:
    """The sheets, and that of each gate which was drawn."""
    drawing, boxes = _Drawing(experiment), 0
    nodes = experiment.model.nodes
    for top in (
        *_tops(experiment.model, first),
        *(name for name in drawing.nodes if name not in nodes),
    ):
        waiting = deque([top])
        while waiting and boxes < MOST_BOXES:
            if (name := waiting.popleft()) not in drawing.home:
                before = len(drawing.sheets)
                waiting += drawing.add(name)
                boxes += sum(len(added.boxes) for added in drawing.sheets[before:])
    for sheet in drawing.sheets:
        for box in (placed for placed in sheet.boxes if placed.symbol == "transfer"):
            box.target = drawing.home.get(box.name)
            box.mark = str(box.target or "")
            if box.target and box.target != sheet.number:
                feeds = drawing.sheets[box.target - 1].feeds
                feeds += [sheet.number] * (sheet.number not in feeds)
    return drawing.sheets, {name: sheet for name, sheet in drawing.home.items() if name in nodes}
