"""The title, the description and the sources of an experiment, by what they are about."""

from collections import defaultdict

from priorhull.experiment.whole import Experiment
from priorhull.reading.labels import Labels

_OF_THE_MODEL: dict[object, str] = {
    (): "The model",
    ("priors",): "The sheet of priors",
    ("types",): "The sheet of types",
    ("widen",): "The widening",
}


class Sources:
    def __init__(self, experiment: Experiment) -> None:
        remarks = dict([*experiment.cited, *experiment.source.remarks])
        self.title = remarks.pop(("title",), "").strip() or experiment.source.name
        self.description = remarks.pop(("description",), "").strip()
        self.of_row: dict[object, str] = {}  # by its place in the experiment's data
        self.of_model: list[tuple[str, str]] = []
        by_name, labels = defaultdict(list), Labels.of_events(experiment.model)
        for (section, *path, _), text in remarks.items():
            if section == "data":
                self.of_row[path[0]] = text
            elif tuple(path) in _OF_THE_MODEL:
                self.of_model.append((_OF_THE_MODEL[tuple(path)], text))
            elif path[0] == "cases":
                self.of_model.append((f"The case {path[1]}", text))
            else:
                name, rest = next(iter(labels.names_of(str(path[1]))), str(path[1])), path[2:]
                while rest[:1] == ["inputs"]:  # as a node written in place is named
                    name, rest = f"{name}[{int(rest[1]) + 1}]", rest[2:]
                start = f"row {int(rest[1]) + 1}: " if rest[:1] == ["table"] else ""
                by_name[name].append(start + text)
        self.of_name = {name: "; ".join(texts) for name, texts in by_name.items()}
