"""As much of MATLAB as case files need: matrices of numbers and arithmetic. No code is run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

from survsig.network import as_number
from survsig.readers.limits import check_size
from survsig.readers.sheet import Row
from survsig.readers.source import Source

LONGEST_EXPRESSION = 100

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sqrt": math.sqrt, "abs": math.fabs, "sin": math.sin, "cos": math.cos}
_CONSTANTS = {"pi": math.pi, "inf": math.inf}
_SPACED = re.compile(r"\s*(\.?[*/^])\s*|\s+([+-])\s+|(\()\s+|\s+(\))")  # 1 - 2 is one; 1 -2 is two
_TEXT_OR_COMMENT = re.compile(r"""(?<![\w\])}.'])'[^'\n]*'|"[^"\n]*"|[%#].*""")


def without_comments(text: str) -> str:
    """The code, with as many lines as before, and with its quoted texts emptied."""
    if "%{" in text:
        block = r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$"
        text = re.sub(block, lambda found: "\n" * found[0].count("\n"), text)
    return "\n".join(
        _TEXT_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", line)
        if "%" in line or "'" in line or "#" in line or '"' in line
        else line
        for line in text.split("\n")
    )


def number(text: str) -> float | None:
    """The value of a number, or of arithmetic such as 400/sqrt(3). None for anything else."""
    if (plain := as_number(text)) is not None or len(text) > LONGEST_EXPRESSION:
        return plain
    python = re.sub(r"\.(?=[*/^])", "", text.lower())
    if "**" in python or python.count("^") > 1:  # MATLAB takes powers from the left
        return None
    try:
        found = _evaluate(ast.parse(python.replace("^", "**"), mode="eval").body)
    except (SyntaxError, KeyError, ArithmeticError, ValueError, TypeError):
        return None
    return None if math.isnan(found) else found


def _evaluate(node: Any) -> float:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return float(value)
        case ast.Name(id=name):
            return _CONSTANTS[name]
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_evaluate(node.operand))
        case ast.BinOp():
            return _OPERATORS[type(node.op)](_evaluate(node.left), _evaluate(node.right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_evaluate(argument))
    raise ValueError


def matrix_rows(source: Source, body: str, first: int, what: str) -> Iterator[Row]:
    """The rows between a matrix's brackets, which start on line `first`."""
    lines = body.split("\n")
    check_size(sum(map(bool, map(str.strip, lines))) - body.count("..."), what, source.where)
    carried = ""
    for line, text in enumerate(lines, start=first):
        text, continues, _ = f"{carried} {text}".partition("...")
        carried = text if continues else ""
        for part in [] if continues else text.split(";"):
            if "," in part and re.search(r"\d,\d", part) and re.search(r"\d\s+-?\d", part):
                raise source.error(line, "write numbers with a decimal point, not a comma")
            if re.search(r"[*/^(]|[+-]\s", part):
                part = _SPACED.sub(lambda found: found[0].strip(), part)
            if cells := part.replace(",", " ").split():
                yield Row(line, cells)
