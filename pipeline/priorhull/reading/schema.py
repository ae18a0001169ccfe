"""The JSON Schema of the experiment file, assembled from the rows that the readers use."""

from typing import Any

from priorhull.reading.configs import GROUPS, options, shipped
from priorhull.reading.remarks import HEADINGS, SOURCE
from priorhull.reading.sections.data import ROW_KEYS
from priorhull.reading.sections.families import RATE, TWO, family_keys
from priorhull.reading.sections.kinds import kinds_in_words
from priorhull.reading.sections.laws import life_schema
from priorhull.reading.sections.model import MODEL_KEYS
from priorhull.reading.sections.nodes import NODE_KEYS
from priorhull.reading.sections.populations import ALL_GROUP_KEYS
from priorhull.reading.sections.priors import JEFFREYS
from priorhull.reading.sections.settings import defaults
from priorhull.reading.text import keys
from priorhull.reading.text.keys import Key, Schema, either, mapping_of


def _setting(default: Any) -> Key:
    if isinstance(default, dict):
        return Key(mapping_of({name: _setting(value) for name, value in default.items()}))
    return Key({"default": default} | (keys.FLAG if isinstance(default, bool) else {}))


def _chosen_by_name(group: str) -> Key:
    """A sampler or a cluster: its name alone, or its settings."""
    names, shipped_settings = (
        {"enum": list(options(group))},
        [defaults(**{group: option})[group] for option in shipped(group)],
    )
    settings = {name: Key({}) for option_settings in shipped_settings for name in option_settings}
    return Key(either(names, mapping_of(settings | {"name": Key(names)})))


def schema() -> Schema:
    settings = {name: _setting(default) for name, default in defaults().items()}
    settings |= {group: _chosen_by_name(group) for group in GROUPS}
    settings["outputs"].form["properties"]["quantities"]["description"] = kinds_in_words()
    sections = {
        "defaults": Key({"type": "array"}, "Other experiments and config groups to start from"),
        "model": Key(mapping_of(MODEL_KEYS | SOURCE)),
        "data": Key(keys.listed(mapping_of(ROW_KEYS | SOURCE))),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "priorhull experiment",
        **mapping_of(HEADINGS | sections | settings),
        "anyOf": [
            {"required": ["model"], "properties": {"model": {"type": "object"}}},
            {"required": ["defaults"]},
        ],
        "definitions": {
            "prior": either({"const": JEFFREYS}, mapping_of({**family_keys(TWO), **SOURCE})),
            "rate": either(
                keys.NUMBER, {"const": JEFFREYS}, mapping_of({**family_keys(RATE), **SOURCE})
            ),
            "life": life_schema(),
            # An empty one amends nothing in the model's file.
            "node": either(keys.NULL, mapping_of(NODE_KEYS | SOURCE)),
            "group": either(keys.NULL, mapping_of(ALL_GROUP_KEYS | SOURCE)),
        },
    }
