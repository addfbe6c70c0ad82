"""Finds the function that presents a kind of result, and imports no other."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any


def presenter(thing: object, table: Mapping[str, str]) -> Callable[..., Any] | None:
    """`table` maps `package.Class` to `module:function` under `maintopt.reporting`.

    Only the top package counts, since libraries move their classes between modules.
    """
    for kind in type(thing).__mro__:
        key = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
        if key in table:
            function: Callable[..., Any] = resolve_name(f"maintopt.reporting.{table[key]}")
            return function
    return None
