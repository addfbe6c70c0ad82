"""The arguments of a study that draws random numbers."""

from numbers import Integral

from maintopt.errors import InputError, quote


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
