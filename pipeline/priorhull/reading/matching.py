"""model.matching: keys that are set in every node that fits a pattern and has such a key.

An override of model.nodes.PATTERN.KEY is kept there, so that it reaches imported nodes too.
"""

from collections.abc import Mapping

from priorhull.reading.formats import Named
from priorhull.reading.patterns import fitting
from priorhull.reading.sections.imported import Imported
from priorhull.reading.text.entries import Entry


def _with_keys(old: Entry, new: Entry) -> Entry:
    """`old` itself, if it has no place for any of them."""
    if not isinstance(new.value, dict):
        return new
    if isinstance(old.value, str):
        return old
    is_list = isinstance(old.value, list)
    held = {str(k): item for k, item in enumerate(old.items())} if is_list else old.mapping()
    changed = {key: _with_keys(held[key], value) for key, value in new.value.items() if key in held}
    if all(value is held[key] for key, value in changed.items()):
        return old
    whole = old.holding(list((held | changed).values()) if is_list else held | changed)
    return Imported(whole, old.note) if isinstance(old, Imported) else whole


def set_matching(entry: Entry, nodes: Named, labels: Mapping[str, str]) -> None:
    for pattern, keys in entry.mapping().items():
        keys.mapping()
        names = fitting(keys.holding(pattern), nodes, labels, "node")
        changed = {name: _with_keys(nodes[name], keys) for name in names}
        if all(node is nodes[name] for name, node in changed.items()):
            raise keys.fail(
                f"none of the {len(names):,} nodes that fit {pattern!r} has such a key."
            )
        nodes.update(changed)
