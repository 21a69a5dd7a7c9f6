"""Schemes by name: from a saved record, or from text on the command line."""

import ast
import inspect
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from lifebayes.censoring.schemes.base import Scheme
from lifebayes.errors import LifebayesError, unknown

_LONGEST_LIST = 1_000_000
_EXAMPLE = "progressive-type-ii(removals=[0*9, 20])"


def _descendants(parent: Any) -> Iterator[type[Scheme]]:
    for child in parent.__subclasses__():
        yield child
        yield from _descendants(child)


def _schemes() -> dict[str, type[Scheme]]:
    return {scheme.name: scheme for scheme in _descendants(Scheme) if vars(scheme).get("name")}


def scheme_names() -> list[str]:
    """The names that `parse_scheme` and `scheme_from_record` know.

    Examples
    --------
    >>> import lifebayes as lb
    >>> "progressive-type-ii" in lb.censoring.scheme_names()
    True
    """
    return sorted(_schemes())


def scheme_from_record(record: Mapping[str, Any]) -> Scheme:
    """The scheme that `Scheme.to_record` describes, or a table of a TOML file.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.scheme_from_record({"name": "type-i", "n": 20, "t": 5})
    TypeI(n=20, t=5)
    """
    if not isinstance(record, Mapping) or not isinstance(record.get("name"), str):
        raise LifebayesError(
            'A scheme record needs a "name" and the arguments of that scheme, such as '
            '{"name": "type-ii", "n": 20, "m": 10}.'
        )
    arguments = {key: _decoded(value) for key, value in record.items() if key != "name"}
    return _build(record["name"], [], arguments)


def parse_scheme(text: str) -> Scheme:
    """The scheme that `text` names. The text is parsed, never evaluated.

    Parameters
    ----------
    text : str
        A name from `scheme_names`, or a class name, with its arguments in brackets. They are
        numbers, ``inf`` or lists. In a list, ``0*9`` stands for nine zeros.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.censoring.parse_scheme("progressive-type-ii(removals=[0*9, 20])")
    ProgressiveTypeII(removals=[0]*9 + [20], n=30)
    """
    found = re.fullmatch(r"([\w-]+)\s*(\(.*\))?", str(text).strip(), flags=re.DOTALL)
    try:
        if found is None:
            raise SyntaxError
        call = ast.parse("scheme" + (found[2] or "()").replace("×", "*"), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise SyntaxError
        positional = [_value(node) for node in call.args]
        named = {keyword.arg or "": _value(keyword.value) for keyword in call.keywords}
        if "" in named or len(named) < len(call.keywords):
            raise SyntaxError
    except LifebayesError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise LifebayesError(
            f"Cannot read the scheme {text!r}. Give a name and then each argument once, as a "
            f"number or a list of numbers: {_EXAMPLE}."
        ) from None
    return _build(found[1], positional, named)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name(id="inf" | "Inf"):
            return math.inf
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return _joined(items)
        case ast.BinOp(op=ast.Add(), left=left, right=right):
            if all(isinstance(side, ast.List | ast.Tuple | ast.BinOp) for side in (left, right)):
                return _joined([left, right])
        case ast.BinOp(op=ast.Mult(), left=left, right=ast.Constant(value=int() as repeats)):
            run = _joined([left])
            _check_length(max(len(run), 1) * repeats)
            return run * repeats
    raise SyntaxError


def _joined(nodes: list[ast.expr]) -> list[Any]:
    items: list[Any] = []
    for value in map(_value, nodes):
        items += value if isinstance(value, list) else [value]
        _check_length(len(items))
    return items


def _check_length(length: int) -> None:
    if length > _LONGEST_LIST:
        raise LifebayesError(f"A list in a scheme can hold at most {_LONGEST_LIST:,} values.")


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    return math.inf if isinstance(value, str) and value == "inf" else value


def _build(name: str, positional: list[Any], named: dict[str, Any]) -> Scheme:
    def squashed(text: str) -> str:
        return re.sub("[-_ ]", "", text.lower())

    scheme = {squashed(key): value for key, value in _schemes().items()}.get(squashed(name))
    if scheme is None:
        raise unknown("scheme", name, scheme_names())
    signature = inspect.signature(scheme)
    try:
        signature.bind_partial(*positional, **named)  # names a stray argument first
        signature.bind(*positional, **named)
    except TypeError as error:
        takes = [
            key if parameter.default is parameter.empty else f"{key} (optional)"
            for key, parameter in signature.parameters.items()
        ]
        raise LifebayesError(f"{scheme.name}: {error}. It takes {', '.join(takes)}.") from None
    return scheme(*positional, **named)
