"""Rounding of time, against exact integrals: libroadrunner steps over narrow windows."""

import pytest

from sbml_peer import imported
from sbml_writer import File

REMAINDER = "piecewise(time - P*ceil(time/P), xor(time < 0, P < 0), time - P*floor(time/P))"
#: From 0 to 7, with P = 2.
INTEGRALS = {
    "floor(time)": 21,
    "ceil(time/P)": 2 * (1 + 2 + 3) + 4,
    "1 + floor((time - 0.5)/P)": 2 * (1 + 2 + 3) + 0.5 * 4,
    "floor(7 - time) + ceil(7.5 - time)": 21 + (0.5 * 8 + 27 + 0.5),
    "quotient(time, 3)": 3 + 2,
    "rem(time, P)": 3 * 2 + 0.5,
    "piecewise(1000, rem(time + 0.3, P) < 0.001, 0)": 3,
    "piecewise(1, rem(time + 0.3, P) < 0.5, 0)": 0.2 + 3 * 0.5,
    "piecewise(1000, 1 < m && m < 1.001, 0)": 3,
    "piecewise(1, m < 5, 0)": 7,
}


@pytest.mark.parametrize("formula", INTEGRALS)
def test_the_integral(formula, tmp_path):
    file = File().parameter("P", 2).parameter("m", 0).rule("Assignment", "m", REMAINDER)
    model = imported(file.reaction("-> R", formula).save(tmp_path))
    assert model.simulate([0, 7])["R"][-1] == pytest.approx(INTEGRALS[formula], rel=1e-7)


def test_a_season_follows_its_parameters(tmp_path):
    file = File().parameter("P", 2).parameter("w", 1)
    model = imported(file.reaction("-> R", "rem(time, P) < w").save(tmp_path))
    assert model.override(P=3, w=0.25).simulate([0, 7])["R"][-1] == pytest.approx(0.75)
