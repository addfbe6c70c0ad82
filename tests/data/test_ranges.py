import itertools

import polars as pl
import pytest

from maintopt.data.ranges import crossed, parse_ranges
from maintopt.errors import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.35:0.43:0.02", [0.35, 0.37, 0.39, 0.41, 0.43]),
        ("1:8:3", [1, 4, 7]),
        ("3:1:-1", [3, 2, 1]),
        ("1e3:3e3:1e3", [1000, 2000, 3000]),
        ("1e-30:2e-30:1e-30", [1e-30, 2e-30]),
        (" 1, 2.5", [1, 2.5]),
        ("none,4", ["none", "4"]),
    ],
)
def test_a_range_holds_its_decimals_exactly(text, values):
    assert parse_ranges([f"a={text}"])["a"].to_list() == values


@pytest.mark.parametrize(
    "text", ["a", "a=", "a=1:2", "a=1:2:0", "a=2:1:1", "a=1:nan:1", "a=1,,2", "a=0:1:1e-200"]
)
def test_a_bad_range_is_named(text):
    with pytest.raises(InputError, match=f"--vary '{text}'"):
        parse_ranges([text])


def test_the_product_is_in_order_across_chunks():
    table = crossed(None, parse_ranges(["a=1:300:1", "b=1:250:1"]))
    rows = pl.concat(chunk.frame for chunk in table.chunks(7000)).rows()
    assert rows == list(itertools.product(range(1, 301), range(1, 251)))


def test_too_large_a_product_is_refused_at_once():
    with pytest.raises(InputError, match="1,000,000,000 rows"):
        crossed(None, parse_ranges([f"{name}=1:1000:1" for name in "abc"]))
