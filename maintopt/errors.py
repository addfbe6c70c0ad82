"""The errors that end in a message, and not in a traceback, and checks that raise them."""

from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches
from numbers import Integral

on_command_line = ContextVar("on_command_line", default=False)


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the place."""


class ModelError(InputError):
    """A mistake in how a model is written, which no parameter value would mend.

    `component` names the part of the model at fault, where the mistake shows only after building.
    """

    def __init__(self, message: str, component: str = "") -> None:
        super().__init__(message)
        self.component = component


class ResourceError(InputError):
    """The disk, the memory or a cluster failed, through no fault of the input.

    It is an `InputError` because programs catch it as one.
    """


def option(flag: str, value: str = "") -> str:
    """An option as its reader types it: `--as-of DATE` in a shell, `as_of='DATE'` in Python."""
    if on_command_line.get():
        return f"--{flag} {value}".rstrip()
    quoted = value if not value or value[0] in "'\"" else repr(value)
    return f"{flag.replace('-', '_')}={quoted}"


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is none of `known`, with the nearest of them."""
    choices = list(known)
    nearest = get_close_matches(name.lower()[:100], choices, n=1, cutoff=0.6)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."
    return InputError(f"unknown {kind} {quote(name)}. {hint}")


def quote(given: object, width: int = 80) -> str:
    """A user's value as a message shows it: escaped, and cut where it is long."""
    text = repr(given)
    return text if len(text) <= width else text[: width - 3] + "..."


def checked_count(name: str, given: object, least: int, most: int) -> int:
    if (
        isinstance(given, bool)
        or not isinstance(given, Integral)
        or not least <= int(given) <= most
    ):
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {quote(given)}"
        )
    return int(given)


def checked_seed(given: object) -> int:
    return checked_count("the seed", given, 0, 2**64 - 1)
