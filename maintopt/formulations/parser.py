"""A user's relation, from text to Pyomo expressions.

Python's parser reads the text, and only the kinds of node listed here are given a meaning.
Nothing is ever compiled or run.
"""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import pyomo.environ as pyo

from maintopt.annotations import Expr
from maintopt.errors import InputError, option, quote, unknown

MAX_LENGTH = 2000
MAX_DEPTH = 100

# Gives what a name stands for: a number, a Pyomo expression or an indexed component.
Resolver: TypeAlias = Callable[[str], Expr]
# A function gets its argument unevaluated, so that a sum can read it once for each asset.
Argument: TypeAlias = Callable[[Resolver], Expr]
Function: TypeAlias = Callable[[Argument, Resolver], Expr]


def _scalar(function: Callable[[Expr], Expr]) -> Function:
    return lambda argument, resolve: function(argument(resolve))


FUNCTIONS: Mapping[str, Function] = {
    function.__name__: _scalar(function)
    for function in (pyo.exp, pyo.log, pyo.log10, pyo.sqrt, abs)
}

_OPERATORS: Mapping[type[ast.AST], Callable[..., Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_SIGNS: Mapping[type[ast.AST], str] = {ast.LtE: "<=", ast.GtE: ">=", ast.Eq: "=="}
# As a word processor or a paper spells them.
_TYPESET = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*"})
_HABITS = (
    (r"=<|=>", "write <= or >=, with the equals sign last"),
    (r"!=|<>", "'not equal' cannot be a constraint. Use <= or >="),
    (r"(?<![<>=])=(?!=)", "write == for an equation"),
    (r"(?<![<>])[<>](?![<>=])", "a strict bound has no best point. Write <= or >="),
    (r"\^", "write ** for a power"),
    (r"\d\s*%(?!\s*[\w(])", "write a share as a decimal: 0.95, not 95%"),
    (r"\d,\d(?![^\[]*\])", "write numbers with a decimal point and no commas"),
    (r"\b(and|or)\b|&|;", "give one constraint at a time. All of them must hold"),
    (r"#", "'#' is not arithmetic"),
)


@dataclass(frozen=True)
class Relation:
    """A chain of comparisons: `signs[i]` stands between `sides[i]` and `sides[i + 1]`."""

    sides: tuple[Expr, ...]
    signs: tuple[str, ...]


def parse_relation(
    text: str, resolve: Resolver, functions: Mapping[str, Function] = FUNCTIONS
) -> Relation:
    """Read a relation such as `5 <= interval * periods <= 60`."""
    tree = _tree(text)
    reader = _Reader(functions)
    if not isinstance(tree, ast.Compare):
        reader.read(tree, resolve)
        raise InputError("a constraint needs <=, >= or ==, as in 'interval <= 10'")
    if any(type(sign) not in _SIGNS for sign in tree.ops):
        raise InputError("compare with <=, >= or ==")
    sides = tuple(reader.read(side, resolve) for side in (tree.left, *tree.comparators))
    return Relation(sides, tuple(_SIGNS[type(sign)] for sign in tree.ops))


def parse_expression(text: str, resolve: Resolver) -> Expr:
    """Read an expression such as `cost_rate + 0.5 * pm_rate`."""
    if not text.strip():
        raise InputError("there is no expression in it")
    if re.search("[<>=≤≥]", text):
        raise InputError(f"an objective compares nothing. Give a constraint with {option('where')}")
    return _Reader(FUNCTIONS).read(_tree(text), resolve)


def varies(expression: Expr) -> bool:
    """Whether a variable, fixed or not, occurs in an expression."""
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if isinstance(node, int | float | complex) or id(node) in seen:
            continue
        seen.add(id(node))
        if node.is_variable_type():
            return True
        if node.is_expression_type():
            waiting.extend(node.args)
    return False


def _tree(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"too long: the limit is {MAX_LENGTH:,} characters")
    text = " ".join(text.translate(_TYPESET).split())
    if not text:
        raise InputError("there is no constraint in it")
    for pattern, advice in _HABITS:
        if re.search(pattern, text):
            raise InputError(advice)
    too_deep = InputError(f"too deeply nested: the limit is {MAX_DEPTH} levels of operators")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
    except (RecursionError, MemoryError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep from None
        raise InputError(f"not arithmetic: {_place(text, error)}") from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH + 2):
        children = (child for node in level for child in ast.iter_child_nodes(node))
        level = [child for child in children if isinstance(child, ast.expr)]
    if level:
        raise too_deep
    return tree


def _place(text: str, error: Exception) -> str:
    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        return "its brackets do not match"
    start = (getattr(error, "offset", None) or 0) - 1
    if 0 <= start < len(text):
        return f"cannot read it from {quote(text[start:], 30)}. Is an operator missing or extra?"
    return "it is incomplete"


@dataclass(frozen=True)
class _Reader:
    functions: Mapping[str, Function]

    def read(self, node: ast.expr, resolve: Resolver) -> Expr:
        """The expression for a node, with every part that is already a number checked."""
        try:
            expression = self._build(node, resolve)
            if varies(expression):
                # Pyomo multiplies coefficients out, so they can overflow too.
                numbers = [part for part in getattr(expression, "args", ()) if type(part) is float]
            else:
                numbers = [expression() if callable(expression) else expression]
            if any(isinstance(number, complex) for number in numbers):
                raise ValueError
            if not all(map(math.isfinite, numbers)):
                raise OverflowError
        except InputError:
            raise
        except ZeroDivisionError:
            raise InputError(f"{_shown(node)} divides by zero") from None
        except OverflowError:
            raise InputError(f"{_shown(node)} is too large a number") from None
        except ValueError:
            raise InputError(f"{_shown(node)} is not a real number") from None
        return expression

    def _build(self, node: ast.expr, resolve: Resolver) -> Expr:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                # As an integer, 9**9**9 would take all the memory there is.
                return float(number)
            case ast.Name(id=name):
                found = resolve(name)
                if _is_indexed(found):
                    raise InputError(f"{name} has several members. Name one: {_first(name, found)}")
                return found
            case ast.Subscript(value=ast.Name(id=name), slice=index):
                return _member(name, resolve(name), index)
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self.read(operand, resolve))
            case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
                return _combine(sign, self.read(left, resolve), self.read(right, resolve))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=keywords):
                if name not in self.functions:
                    raise unknown("function", name, self.functions)
                if len(arguments) != 1 or keywords:
                    raise InputError(f"{name} takes one argument")
                return self.functions[name](lambda names: self.read(arguments[0], names), resolve)
        raise InputError(
            f"{_shown(node)} is not arithmetic. Use numbers, the model's names, + - * / ** "
            f"and the functions {', '.join(self.functions)}"
        )


def _combine(sign: ast.operator, left: Expr, right: Expr) -> Expr:
    # With a variable on the other side, neither fault would show until the solver met it.
    if isinstance(sign, ast.Div) and not varies(right) and pyo.value(right) == 0:
        raise ZeroDivisionError
    if isinstance(sign, ast.Pow) and varies(right) and not varies(left) and pyo.value(left) < 0:
        raise ValueError
    return _OPERATORS[type(sign)](left, right)


def _member(name: str, component: Expr, index: ast.expr) -> Expr:
    if not _is_indexed(component):
        raise InputError(f"{name} is a single value and takes no index")
    parts = index.elts if isinstance(index, ast.Tuple) else [index]
    keys = tuple(part.value for part in parts if isinstance(part, ast.Constant))
    if len(keys) != len(parts) or any(type(key) not in (int, str) for key in keys):
        kinds = "a whole number" + " or a name in quotes" * ("'" in _first(name, component))
        raise InputError(f"an index is {kinds}, as in {_first(name, component)}")
    key = keys[0] if len(keys) == 1 else keys
    members = list(component)
    if key not in members:
        span = f"go from {members[0]!r} to {members[-1]!r}" if members else "are none"
        raise InputError(f"{name} has no member {quote(key)}: its members {span}")
    return component[key]


def _is_indexed(found: Expr) -> bool:
    return not isinstance(found, int | float) and bool(found.is_indexed())


def _first(name: str, component: Expr) -> str:
    return f"{name}[{repr(next(iter(component), 1)).strip('()')}]"


def _shown(node: ast.expr) -> str:
    return quote(ast.unparse(node), 60)
