"""What was released keeps working. Lines may be added to surface.txt, and never removed."""

from pathlib import Path

import pytest

import maintopt as mo
from maintopt.formulations.registry import find
from tests.released.surface import RELEASED, surface


def test_every_released_name_argument_flag_key_and_column_is_still_there():
    present = set(surface())
    released = RELEASED.read_text(encoding="utf-8").splitlines()
    assert len(released) > 1000
    assert [line for line in released if line not in present] == []


@pytest.mark.parametrize("lifetime", ["weibull", "gompertz"])
def test_a_copy_of_the_first_release_s_sample_model_still_solves(lifetime):
    """The manual told users to start from this file."""
    copy = find(f"{Path(__file__).with_name('minimal_repair_0_1.py')}:MinimalRepair")
    theirs, ours = (mo.solve(kind.example(lifetime=lifetime)) for kind in (copy, mo.MinimalRepair))
    assert theirs.status == "optimal"
    assert theirs.values == pytest.approx(ours.values, rel=1e-6)
