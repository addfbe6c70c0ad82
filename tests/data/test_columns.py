import pytest

from maintopt.data.columns import match_columns, near_misses
from maintopt.errors import InputError

NAMES = ["shape", "scale", "pm_cost", "failure_cost", "min_availability", "stages", "rate"]


@pytest.mark.parametrize("header", ["pm_cost", "PM cost", " pm-Cost ", "PMCost", "PM\xa0\ncost"])
def test_spellings_that_match(header):
    assert match_columns(["site", header], NAMES) == {"pm_cost": header}
    assert near_misses(["site", header], NAMES) == {}


def test_two_columns_for_one_name():
    with pytest.raises(InputError, match="'Shape' and 'shape' both give shape"):
        match_columns(["Shape", "shape"], NAMES)


def test_names_that_differ_only_in_case():
    assert match_columns(["t", "T"], ["T", "t"]) == {"t": "t", "T": "T"}
    with pytest.raises(InputError, match="could be 'a_b' or 'ab'"):
        match_columns(["A B"], ["a_b", "ab"])


@pytest.mark.parametrize(
    ("column", "name"),
    [
        ("shpe", "shape"),
        ("Sahpe", "shape"),
        ("scale [h]", "scale"),
        ("PM cost (€)", "pm_cost"),
        ("pm_cost_usd", "pm_cost"),
        ("cost PM", "pm_cost"),
        ("failur_cst", "failure_cost"),
        ("min avail", "min_availability"),
        ("Minimum availability", "min_availability"),
    ],
)
def test_near_misses(column, name):
    assert near_misses([column], NAMES) == {column: name}


def test_ordinary_columns_are_left_alone():
    columns = ["site", "asset", "name", "state", "status", "date", "id", "cost_rate", "", "share"]
    assert near_misses([*columns, "availability", "cost centre"], NAMES) == {}


def test_a_name_that_has_its_column_is_not_missed():
    assert near_misses(["shape", "shapes"], NAMES) == {}
