"""The grammar of computed parameters. Text becomes a tree of plain data, and is never run as Python."""

from __future__ import annotations

import re
from dataclasses import dataclass
from math import isfinite

from . import limits
from .text import did_you_mean

# Each function has a smallest and a largest number of arguments.
FUNCTIONS = {
    **dict.fromkeys(("abs", "sqrt", "exp", "ln", "log10", "increase"), (1, 1)),
    **dict.fromkeys(("min", "max", "mean"), (2, limits.EXPRESSION_TERMS)),
}
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.\w+)*)|'(?P<quoted>[^']+)'|\[(?P<unit>[^\[\]]+)\]|(?P<sign>\*\*|\S))"
)
_SIGNS = {"**": "^", "×": "*", "·": "*", "÷": "/", "−": "-"}


@dataclass(frozen=True, slots=True)
class Constant:
    value: float
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Variable:
    name: str


@dataclass(frozen=True, slots=True)
class Application:
    """One of `+ - * / ^` or of `FUNCTIONS`, with its arguments."""

    operator: str
    arguments: tuple[Expression, ...]


Expression = Constant | Variable | Application


def parse_expression(text: str) -> Expression:
    """Raise ValueError, naming the place, if the text is not an expression.

    >>> parse_expression("'p in' - 2 [bar]")
    Application(operator='-', arguments=(Variable(name='p in'), Constant(value=2.0, unit='bar')))
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise ValueError(f"an expression has at most {limits.EXPRESSION_LENGTH} characters")
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = [
            (str(found.lastgroup), found[str(found.lastgroup)], found.start(str(found.lastgroup)) + 1)
            for found in _TOKEN.finditer(text)
        ]
        self._tokens.append(("end", "", len(text)))
        self._next = 0
        self._depth = 0

    def whole(self) -> Expression:
        tree = self._sum()
        if self._tokens[self._next][0] != "end":
            raise self._unexpected("one of + - * / ^")
        return tree

    def _sum(self) -> Expression:
        tree = self._product()
        while sign := self._take("+", "-"):
            tree = Application(sign, (tree, self._product()))
        return tree

    def _product(self) -> Expression:
        tree = self._signed()
        while sign := self._take("*", "/"):
            tree = Application(sign, (tree, self._signed()))
        return tree

    def _signed(self) -> Expression:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise ValueError(f"an expression is nested at most {limits.NESTING} deep")
        if sign := self._take("+", "-"):
            tree = self._signed()
            if sign == "-" and isinstance(tree, Constant):
                tree = Constant(-tree.value, tree.unit)  # -5 [°C] is one temperature, and not 5 [°C] times -1.
            elif sign == "-":
                tree = Application("*", (Constant(-1), tree))
        else:
            tree = self._operand()
            if self._take("^"):
                tree = Application("^", (tree, self._signed()))
        self._depth -= 1
        return tree

    def _operand(self) -> Expression:
        if self._take("("):
            tree = self._sum()
            self._close()
            return tree
        kind, text, _ = self._tokens[self._next]
        if kind not in ("number", "name", "quoted") or (kind == "number" and not isfinite(float(text))):
            raise self._unexpected("a name or a number")
        self._next += 1
        if kind != "number":
            return self._call(text) if kind == "name" and self._take("(") else Variable(text)
        following, unit, _ = self._tokens[self._next]
        self._next += following == "unit"
        return Constant(float(text), unit if following == "unit" else None)

    def _call(self, name: str) -> Expression:
        if name not in FUNCTIONS:
            known = ", ".join(FUNCTIONS)
            raise ValueError(f"there is no function {name!r}.{did_you_mean(name, FUNCTIONS)} The functions are {known}")
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._close()
        least, most = FUNCTIONS[name]
        if not least <= len(arguments) <= most:
            raise ValueError(f"{name} takes {'one argument' if most == 1 else 'two or more arguments'}")
        return Application(name, tuple(arguments))

    def _take(self, *signs: str) -> str | None:
        kind, text, _ = self._tokens[self._next]
        sign = _SIGNS.get(text, text)
        if kind != "sign" or sign not in signs:
            return None
        self._next += 1
        return sign

    def _close(self) -> None:
        if not self._take(")"):
            raise self._unexpected("a closing bracket")

    def _unexpected(self, wanted: str) -> ValueError:
        kind, text, place = self._tokens[self._next]
        found = "at the end" if kind == "end" else f"at character {place}, where it says {text!r}"
        return ValueError(f"{wanted} is needed {found}")
