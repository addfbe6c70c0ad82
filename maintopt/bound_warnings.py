"""Keeps Pyomo from warning that a value lies outside a search range, which is no constraint."""

import inspect
import logging
from typing import Any

_OUTSIDE_BOUNDS = "W1002"


def _is_not_about_a_search_range(record: logging.LogRecord) -> bool:
    if getattr(record, "id", None) != _OUTSIDE_BOUNDS:
        return True
    # The record has only the variable's name, and its caller has the variable.
    frame = inspect.currentframe()
    while frame and (frame.f_code.co_name != "set_value" or "val" not in frame.f_locals):
        frame = frame.f_back
    return not (frame and _breaks_search_range(frame.f_locals["self"], frame.f_locals["val"]))


def _breaks_search_range(variable: Any, value: float) -> bool:
    from pyomo.environ import value as number

    about = getattr(variable.parent_block(), "_maintopt", None)
    for search in about.searches if about else ():
        if search.variable is variable or search.variable is variable.parent_component():
            below = variable.lb is not None and value < variable.lb
            return bool(number(search.low if below else search.high) == variable.bounds[not below])
    return False


def silence() -> None:
    logging.getLogger("pyomo.core").addFilter(_is_not_about_a_search_range)
