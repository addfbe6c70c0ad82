import math

import pytest

from maintopt.reporting.numbers import number, percent, summand


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1e-9, "1e-9"),
        (4.099520e-4, "4.0995e-4"),
        (-3.4620427e-3, "-0.003462"),
        (0.9819003, "0.9819"),
        (0.99960712, "0.999607"),
        (0.99999991, "0.99999991"),
        (1 - 1e-15, "1"),
        (-0.0, "0"),
        (7, "7"),
        (9.9999999, "10"),
        (13.40482, "13.405"),
        (999.9999, "1,000"),
        (16575.4528, "16,575.45"),
        (16575.4, "16,575.40"),
        (2818068.4, "2,818,068"),
        (1e12, "1,000,000,000,000"),
        (2.5e20, "2.5e20"),
        (math.inf, "infinite"),
        (None, "-"),
        ([1878.463, 2.5], "1,878.46; 2.5"),
    ],
)
def test_a_number_reads_well(value, text):
    assert number(value) == text


@pytest.mark.parametrize("exponent", range(-12, 18))
def test_five_digits_survive_at_every_size(exponent):
    value = 1.23456789 * 10.0**exponent
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5e-5, abs=0)


def test_the_terms_of_a_sum_share_its_decimals():
    assert [summand(162.9, total) for total in (200, 2e4, 2e6)] == ["162.9", "162.90", "163"]


def test_a_share():
    assert [percent(share) for share in (0.2725, -1e-9, math.nan)] == ["27.3 %", "0.0 %", "-"]
