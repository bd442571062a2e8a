"""A pulse's conditions on time, against the same sums in exact fractions."""

import operator
from fractions import Fraction

import numpy as np
import pytest

import rabc

TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@pytest.mark.parametrize("patches", [1, 20])
@pytest.mark.parametrize(("period", "edge"), [("1", "7"), ("0.1", "0.3"), ("0.7", "2.1")])
def test_a_pulse_on_the_edge_of_a_condition(patches, period, edge):
    model = rabc.loads(
        f"""index p = 1 .. {patches}
        compartment A[p], B[p], C[p], D[p], E[p]
        param dose = 0
        let late = if(t >= {edge}, 1, 0)
        -> A[i] : 0 for i in p
        at {edge}: dose = 1
        at 0 every {period}: -> A[i] : if(t < {edge}, 1, 0) for i in p
        at 0 every {period}: -> B[i] : if(t <= {edge}, 1, 0) for i in p
        at 0 every {period}: -> C[i] : if(t - {edge} > 0, 1, 0) for i in p
        at 0 every {period}: -> D[i] : late for i in p
        at 0 every {period}: -> E[i] : dose for i in p"""
    )
    times = [k * Fraction(period) for k in range(10)]
    expected = [sum(test(t, Fraction(edge)) for t in times) for test in TESTS.values()]
    run = model.simulate([9.5 * float(period)])
    np.testing.assert_allclose([run[f"{x}[1]"][0] for x in "ABCDE"], [*expected, expected[-1]])
