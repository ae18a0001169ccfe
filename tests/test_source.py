"""Rules on the source that keep it readable."""

import ast
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LONG = 15  # lines of a function


def _nodes(folder: str) -> Iterator[tuple[Path, ast.AST]]:
    for path in sorted(ROOT.glob(f"{folder}/priorhull*/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT), node


def test_nine_in_ten_long_functions_of_the_engine_say_what_they_compute() -> None:
    long = [
        (path, node)
        for path, node in _nodes("engine")
        if isinstance(node, ast.FunctionDef) and node.end_lineno - node.lineno + 1 > LONG
    ]
    silent = [f"{path}: {node.name}" for path, node in long if not ast.get_docstring(node)]
    assert 1 - len(silent) / len(long) >= 0.9, silent


@pytest.mark.slow
def test_no_two_public_classes_share_a_name() -> None:
    places = defaultdict(list)
    for path, node in (*_nodes("engine"), *_nodes("pipeline")):
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            places[node.name].append(str(path))
    assert places
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
