"""The value of an override, parsed by Hydra's grammar but kept as it was typed.

Hydra would turn the account 2024_017 and the node 1.10 into numbers. As in a YAML file, the place
where a value lands is left to decide what it is.
"""

import itertools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from antlr4 import CommonTokenStream, InputStream
from hydra._internal.grammar.functions import FunctionCall
from hydra.core.override_parser.overrides_parser import create_functions
from hydra.core.override_parser.overrides_visitor import HydraErrorListener, HydraOverrideVisitor
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from hydra.grammar.gen.OverrideLexer import OverrideLexer
from hydra.grammar.gen.OverrideParser import OverrideParser

from priorhull.reading.text.number_text import as_fraction

# Hydra's functions that need numbers and booleans as their arguments.
_CALCULATING = ("range", "interval", "sort", "glob", "int", "float", "bool")
# The keys of an experiment that hold names.
_IN_DATA = {"node", "group", "observed", "given", "file", "sheet", "ignore"}
_NAMING = _IN_DATA | {"inputs", "members", "states", "when", "initial", "same_as"}


class _Typed(str):
    """Text that Hydra would take for a number or a boolean, which is `parsed`."""

    parsed: Any


class _KeepingText(HydraOverrideVisitor):
    _calculating = False

    def _typed(self, context: Any, parsed: Any) -> Any:
        if self._calculating or not isinstance(parsed, int | float):
            return parsed
        text = _Typed(context.getText().strip())
        text.parsed = parsed
        return text

    def visitPrimitive(self, ctx: Any) -> Any:
        return self._typed(ctx, super().visitPrimitive(ctx))

    def visitDictKey(self, ctx: Any) -> Any:
        parsed = super().visitDictKey(ctx)
        return ctx.getText().strip() if parsed is None else self._typed(ctx, parsed)

    # Hydra's own next two methods skip a token inside an `assert`, and so fail under python -O.
    def visitDictKeyValuePair(self, ctx: Any) -> Any:
        return self.visitDictKey(ctx.dictKey()), self.visitElement(ctx.element())

    def visitFunction(self, ctx: Any) -> Any:
        call = FunctionCall(ctx.ID().getText(), [], {})
        outside = self._calculating
        self._calculating = outside or call.name in _CALCULATING
        for before, argument in itertools.pairwise(ctx.getChildren()):
            if isinstance(before, OverrideParser.ArgNameContext):
                call.kwargs[before.getChild(0).getText()] = self.visitElement(argument)
            elif isinstance(argument, OverrideParser.ElementContext):
                if call.kwargs:
                    raise HydraException("a value with no name follows one that has a name")
                call.args.append(self.visitElement(argument))
        self._calculating = outside
        try:
            return self.functions.eval(call)
        except Exception as error:  # Hydra's functions raise many kinds
            raise HydraException(f"in {ctx.getText()}: {error}") from error


def parse_value(text: str) -> Override:
    """Raises HydraException if the grammar does not allow it."""
    lexer = OverrideLexer(InputStream(f"key={text}"))
    parser = OverrideParser(CommonTokenStream(lexer))
    for stage in (lexer, parser):
        stage.removeErrorListeners()
        stage.addErrorListener(HydraErrorListener())
    return _KeepingText(create_functions()).visit(parser.override())


def as_shown(value: Any, path: Sequence[str]) -> Any:
    """For the label of a sweep's point: numbers in their usual form, and names as typed."""
    if isinstance(value, dict):
        return {_as_name(key): as_shown(item, [*path, key]) for key, item in value.items()}
    if isinstance(value, list):
        return [as_shown(item, [*path, str(k)]) for k, item in enumerate(value)]
    if not isinstance(value, _Typed):
        return value
    is_name = bool(_NAMING.intersection(path[-2:]))
    if isinstance(value.parsed, bool):
        return str(value) if is_name else value.lower()
    if is_name or as_fraction(value) != as_fraction(repr(value.parsed)):
        return _as_name(value)
    return value.parsed


def _as_name(value: str) -> Any:
    """As a number only if that is spelled the same."""
    return value.parsed if isinstance(value, _Typed) and str(value.parsed) == value else str(value)


def as_typed(value: Any, text: Callable[[str], str] = str) -> str:
    """The text of an override that gives this value, with each string passed through `text`."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{as_typed(item, text)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{','.join(as_typed(item, text) for item in value)}]"
    if isinstance(value, _Typed):
        return str(value)
    if isinstance(value, str | os.PathLike):
        return QuotedString(text(str(value)), Quote.double).with_quotes()
    return json.dumps(value)
