"""Reading a formula without running any of it.

formulaic hands whatever is not a plain name to Python's `eval`. So each column or function call
is parsed here into a `Node`, and formulaic only ever sees a skeleton such as ``v0 * v1 + v2``.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from lifebayes.errors import LifebayesError, unknown

TEMPERATURE_UNITS = ("celsius", "kelvin", "fahrenheit")
FUNCTIONS = (
    "log", "log10", "log2", "exp", "sqrt", "abs", "I", "center", "scale", "C", "arrhenius",
    "inverse_power",
)  # fmt: skip

_TOKEN = re.compile(
    r"""\s*(?:`(?P<quoted>[^`]+)`|"(?P<text>[^"]*)"|'(?P<single>[^']*)'
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d][\w.]*)
    |(?P<mark>\*\*|[-+*/:^(),~]))""",
    re.VERBOSE,
)
_DEEPEST = 20
# Each product can double the number of terms.
_MOST_PRODUCTS = 12


@dataclass(frozen=True)
class Node:
    """``op`` is "column", "number", an arithmetic operator or one of `FUNCTIONS`.

    `value` is the column's name, the number, or a function's second argument.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: str | float | None = None

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it uses."""
        own = [str(self.value)] if self.op == "column" else []
        return own + [name for arg in self.args for name in arg.columns]


@dataclass(frozen=True)
class ParsedFormula:
    """`skeleton` calls the i-th of `factors` ``v{i}``; `labels` are the factors as text."""

    skeleton: str
    factors: tuple[Node, ...]
    labels: tuple[str, ...]


def parse_formula(formula: str) -> ParsedFormula:
    """Split `formula` into operators and factors, refusing anything else."""
    if not isinstance(formula, str):
        raise LifebayesError(f"A formula is text such as 'volts + supplier', not {formula!r}.")
    return _Parser(formula).formula()


class _Parser:
    def __init__(self, source: str) -> None:
        self.source, self.position, self.depth = source, 0, 0
        self.tokens: list[tuple[str, str]] = []
        end = 0
        while source[end:].strip():
            match = _TOKEN.match(source, end)
            if match is None and source[end:].strip()[0] == "|":
                raise self.error("give a group-level effect as group=, not in the formula")
            if match is None:
                raise self.error(
                    f"{source[end:].strip()[0]!r} is not allowed. Put a column name that has such "
                    "marks in back quotes, as in `load (%)`"
                )
            kind = str(match.lastgroup)
            self.tokens.append(("text" if kind == "single" else kind, match[kind]))
            end = match.end()

    def error(self, cause: str) -> LifebayesError:
        return LifebayesError(f"Cannot read the formula {self.source!r}: {cause}.")

    def peek(self) -> tuple[str, str]:
        return self.tokens[self.position] if self.position < len(self.tokens) else ("end", "")

    def take(self) -> tuple[str, str]:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *marks: str) -> str | None:
        kind, text = self.peek()
        return self.take()[1] if kind == "mark" and text in marks else None

    def close(self) -> None:
        if not self.accept(")"):
            kind, text = self.peek()
            raise self.error("a ')' is missing" + ("" if kind == "end" else f" before {text!r}"))

    def formula(self) -> ParsedFormula:
        self.accept("~")
        if ("mark", "~") in self.tokens[self.position :]:
            raise self.error("the data already hold the lives, so give only what follows the '~'")
        parts: list[str] = []
        labels: dict[Node, str] = {}
        while (token := self.peek())[0] != "end":
            if token[0] in ("name", "quoted"):
                start, node = self.position, self.atom(top=True)
                labels.setdefault(node, self.label(start, node))
                parts.append(f"v{list(labels).index(node)}")
            else:
                parts.append(self.operator(parts))
        if not parts:
            raise self.error("it is empty. Name the covariates, as in 'volts + supplier'")
        if parts.count("*") + 4 * parts.count("**") > _MOST_PRODUCTS:
            raise self.error("it expands to too many terms. List the interactions with ':'")
        return ParsedFormula(" ".join(parts), tuple(labels), tuple(labels.values()))

    def operator(self, before: list[str]) -> str:
        kind, text = self.take()
        last = before[-1] if before else ""
        if kind == "text":
            raise self.error(f"write a column's name in back quotes, as in `{text}`")
        if text in ("**", "^") and last != ")":
            raise self.error(
                "for a power of a column write I(x**2); outside a function only (a + b)**2, the "
                "interactions of a sum, has a meaning"
            )
        allowed = ("2", "3") if last == "**" else ("0", "1") if last in ("", "+", "-") else ()
        if text == "," or (kind == "number" and text not in allowed):
            raise self.error(f"{text!r} is out of place. Put arithmetic inside I(), as in I(x / 2)")
        return "**" if text == "^" else text

    def label(self, start: int, node: Node) -> str:
        """The factor as it was written, without spaces, quotes or a second argument."""
        if node.op == "C" and node.args[0].op == "column":
            return str(node.args[0].value)
        tokens = self.tokens[start : self.position]
        if ("mark", ",") in tokens and node.value is not None:
            tokens = [*tokens[:-3], tokens[-1]]
        return "".join(text for _, text in tokens)

    def chain(self, marks: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        node, depth = operand(), self.depth
        while mark := self.accept(*marks):
            self.depth += 1
            node = Node(mark, (node, operand()))
        self.depth = depth
        return node

    def arithmetic(self) -> Node:
        return self.chain(("+", "-"), lambda: self.chain(("*", "/"), self.power))

    def power(self) -> Node:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise self.error("it is nested too deeply. Compute that column beforehand")
        if self.accept("-"):
            node = Node("-", (Node("number", value=0.0), self.power()))
        else:
            node = self.atom()
            if self.accept("**", "^"):
                node = Node("**", (node, self.power()))
        self.depth -= 1
        return node

    def atom(self, top: bool = False) -> Node:
        if self.accept("("):
            node = self.arithmetic()
            self.close()
            return node
        kind, text = self.take()
        if kind == "number":
            return Node("number", value=float(text))
        if kind == "name" and self.accept("("):
            return self.call(text, top)
        if kind in ("name", "quoted"):
            return Node("column", value=text)
        raise self.error(f"expected a column or a number, not {text or 'the end'!r}")

    def call(self, name: str, top: bool) -> Node:
        if name not in FUNCTIONS:
            raise self.error(str(unknown("function", name, FUNCTIONS)).removesuffix("."))
        if name == "C" and not top:
            raise self.error("C() cannot be inside another function")
        argument, option = self.arithmetic(), None
        if name in ("C", "arrhenius") and self.accept(","):
            kind, option = self.take()
            if kind in ("mark", "end"):
                raise self.error(f"the second argument of {name}() is missing")
        self.close()
        if not argument.columns:
            raise self.error(f"{name}() needs a column")
        if name == "arrhenius":
            option = (option or "").lower()
            if option not in TEMPERATURE_UNITS:
                raise self.error(
                    "say what the temperature is in: arrhenius(temp, celsius), or kelvin or "
                    "fahrenheit"
                )
        return Node(name, (argument,), option)
