"""Reading the quantities that are made of others: those of cases, and formulas.

A formula is parsed into a tree of + - * /, and is never run as code.
"""

import ast
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from priorhull.errors import shortened
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Operation, Quantity
from priorhull.reading import limits
from priorhull.reading.sections.quantities import changes_with_time, in_case, quoted, unquoted
from priorhull.reading.text.entries import Entry

ReadQuantity = Callable[[str, Entry, Model], Quantity]
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_NUMBER = r"(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_AT_A_TIME = re.compile(rf"\s*@\s*{_NUMBER}(?:\.\.{_NUMBER})?")
_START = re.compile(r"[A-Za-z_]\w*\s*\(")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00d7\u00b7\u00f7\u00a0\n", "--**/  ")
_LONGEST = 20_000  # characters, so that the parser's own limits are never reached


def read_of_case(
    read: ReadQuantity, kind: str, inside: str, entry: Entry, model: Model
) -> Quantity:
    if not model.cases:
        raise entry.fail(f"{kind}(...) needs a case under model.cases, and there is none here.")
    if not (match := re.fullmatch(r'(\s*"(?:[^"]|"")*"\s*|[^,"]*),(.*)', inside, re.DOTALL)):
        raise entry.fail(f"write it like {kind}(CASE,P(S=failed)).")
    case = model.cases[entry.holding(unquoted(match[1])).choice(model.cases, "a case")]
    operand = read(match[2], entry, replace(case.model, formulas=model.formulas))
    if kind != "case":  # which is of the unchanged model too
        unchanged = read(match[2], entry, replace(model, cases={}))
        if unchanged != operand:
            raise entry.fail(f"{operand.name} does not mean the same in the case {case.name}.")
    return in_case(kind, case.name, operand)


def _closing(text: str, start: int) -> int | None:
    """Just past the bracket that closes the one before `start`."""
    depth = 1
    for token in re.finditer(r'"[^"]*"|[()]', text[start:]):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if not depth:
            return start + token.end()
    return None


def _pieces(text: str, entry: Entry) -> Iterator[str]:
    """By turns, what stands between quantities and the text of one."""
    at = 0
    while start := _START.search(text, at):
        if (end := _closing(text, start.end())) is None:
            raise entry.fail(f"a bracket of {shortened(text[start.start() :])} is never closed.")
        end = time.end() if (time := _AT_A_TIME.match(text, end)) else end
        yield text[at : start.start()].translate(_TYPOGRAPHY)
        yield text[start.start() : end]
        at = end
    yield text[at:].translate(_TYPOGRAPHY)


def _arithmetic(
    node: ast.expr, operands: list[Quantity], depth: int = 0
) -> Operation | Quantity | float:
    if depth > limits.NESTING:
        raise SyntaxError
    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) <= limits.NUMBER:
            return float(number)
        case ast.Name(id=name) if name.startswith("q"):
            return operands[int(name[1:])]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            factor = -1.0 if isinstance(sign, ast.USub) else 1.0
            return Operation("*", factor, _arithmetic(operand, operands, depth + 1))
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _SYMBOLS:
            sides = (_arithmetic(side, operands, depth + 1) for side in (left, right))
            return Operation(_SYMBOLS[type(operator)], *sides)
    raise SyntaxError


def read_formula(
    read: ReadQuantity, kind: str, inside: str, entry: Entry, model: Model
) -> Quantity:
    name = entry.holding(unquoted(inside)).choice(model.formulas, "a formula of outputs.formulas")
    text = model.formulas[name]
    place = Entry(text, entry.file, entry.line, f"outputs.formulas.{name}")
    if not text:
        raise place.fail("this formula is defined by itself.")
    pieces = list(_pieces(text[:_LONGEST], place))
    inner = replace(model, formulas={**model.formulas, name: ""})
    operands = [read(piece, place, inner) for piece in pieces[1::2]]
    for operand in operands:
        if operand.when is None and changes_with_time(model, operand):
            raise place.fail(
                f"{operand.name} changes with time. Say when, as in {operand.name}@10."
            )
    plain = pieces[0] + "".join(f" q{k} {after}" for k, after in enumerate(pieces[2::2]))
    try:
        if len(text) > _LONGEST or not re.fullmatch(r"[-+*/()\d.eE\s]*", "".join(pieces[::2])):
            raise SyntaxError
        arithmetic = _arithmetic(ast.parse(plain.strip(), mode="eval").body, operands)
    except (SyntaxError, RecursionError, MemoryError, LookupError, ValueError):
        rule = "A formula has quantities and numbers, with + - * / and brackets."
        raise place.fail(f"cannot read {shortened(text)}. {rule}") from None
    unique = tuple({operand.name: operand for operand in operands}.values())
    return Quantity(f"{kind}({quoted(name)})", kind, name, operands=unique, arithmetic=arithmetic)
