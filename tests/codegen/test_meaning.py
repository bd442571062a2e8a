"""Generated functions against values worked out by hand."""

import dataclasses
import math

import numpy as np
import pytest

from generated_code import finite_differences, module_of, ruff_findings, write_package

pytestmark = pytest.mark.filterwarnings("error")

DECAY = "order q = 1\ncompartment X = 2\nrate a = 3, b = 1\nrate r = a - b\nX -> @ r\n"
CROWDED = """
order q = 0.5
compartment X = 1, Y = 1
rate d0 = 1, d1 = 2
rate d = d0 + d1*X
X -> Y @ d
count moved = X -> Y
"""


def test_a_shorthand_is_raised_in_a_flow_and_plain_elsewhere():
    m = module_of(
        "order q = 0.5\nrate a = 9, b = 16\nlet both = a + b\nrate c = both*X\n"
        "compartment X = both, Y\nX -> : both\n-> Y : c\n"
    )
    assert m.initial().tolist() == [25, 0]
    assert m.rhs(0, [4, 0]).tolist() == [-(3 + 4), math.sqrt(25 * 4)]


def test_a_rate_that_depends_on_the_state():
    m = module_of(CROWDED)
    assert m.rhs(0, [4, 0]).tolist() == [-12, 12]
    np.testing.assert_allclose(m.jacobian(0, [4, 0]), [[-13 / 3, 0], [13 / 3, 0]])
    assert m.jacobian(0, [4, 0], m.Parameters(d0=0, d1=0)).tolist() == [[0, 0], [0, 0]]
    run = m.simulate([1, 2])
    np.testing.assert_allclose(run["moved"], run["Y"] - 1, rtol=1e-7)


def test_zero_and_negative_rates():
    m = module_of(DECAY)
    assert m.simulate([1], m.Parameters(b=4))["X"] == pytest.approx(2 * math.e)
    assert m.simulate([1], m.Parameters(b=3, q=0.5))["X"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("values", "error", "message"),
    [
        ({"b": 4, "q": 0.9}, ValueError, "rate r is negative"),
        ({"b": -1, "q": 0.9}, ValueError, "rate b is negative"),
        ({"a": math.nan}, ValueError, "a must be finite"),
        ({"a": 10**400}, ValueError, "a must be finite"),
        ({"a": 1e308, "b": -1e308}, ValueError, "r must be finite"),
        ({"a": "3"}, ValueError, "a must be one real number"),
        ({"a": None}, ValueError, "a must be one real number"),
        ({"q": 1.5}, ValueError, "q is 1.5"),
        ({"q": 0}, ValueError, "q is 0"),
        ({"r": 1}, TypeError, "'r'"),
    ],
)
def test_bad_values_are_named(values, error, message):
    with pytest.raises(error, match=message):
        module_of(DECAY).Parameters(**values)


def test_parameters_are_frozen_and_keyword_only():
    m = module_of(DECAY)
    with pytest.raises(dataclasses.FrozenInstanceError):
        m.Parameters().a = 2
    with pytest.raises(TypeError):
        m.Parameters(2)
    assert m.rhs(0, [1], dataclasses.replace(m.Parameters(), a=6)) == [-5]


def test_a_rate_that_turns_negative_during_the_run_is_named():
    m = module_of(
        "order q = 0.8\ncompartment X, Y = 1\nrate a = 1\nrate d = a*(1 - X)\n-> X : a\nY -> @ d"
    )
    with pytest.raises(ValueError, match="rate d is negative"):
        m.simulate([5])
    assert m.simulate([4], m.Parameters(q=1))["Y"] == pytest.approx(math.exp(4))


def test_negative_starts_are_refused():
    m = module_of("param n = 5\ncompartment X = n - 1\nrate a = 1\nX -> @ a")
    with pytest.raises(ValueError, match="initial value of X is negative"):
        m.initial(m.Parameters(n=0))
    with pytest.raises(ValueError, match="initial value of X is negative"):
        m.simulate([1], y0=[-1])


def test_missing_values_are_named_by_what_needs_them():
    m = module_of("param n\ncompartment X = n\nrate a, b, c = 1\nrate r = a + c\nX -> @ r + b")
    assert m.initial(m.Parameters(n=3)) == [3]
    with pytest.raises(ValueError, match="for n, a, b:"):
        m.simulate([1])
    with pytest.raises(ValueError, match="for b:"):
        m.rhs(0, [1], m.Parameters(a=1))
    assert m.rhs(0, [1], m.Parameters(a=2, b=5, order=1)) == [-8]


def test_an_unused_branch_does_no_harm():
    m = module_of(
        "compartment X, Y\nrate a = 1\nparam k = 1\nlet N = X + Y\nlet share = Y/N\n"
        "X -> Y @ if(N > 0, a*share, 0)\n-> X : a*if(k > 0, 1/k, 0)"
    )
    p = m.Parameters(k=0)
    assert m.rhs(0, [0, 0], p).tolist() == [0, 0]
    assert m.jacobian(0, [0, 0], p).tolist() == [[0, 0], [0, 0]]


FORMULAS = {
    "abs(X - 2*Y)": lambda X, Y: abs(X - 2 * Y),
    "abs(X^k - 3)": lambda X, Y: abs(X**1.5 - 3),
    "abs(log(X) - sqrt(Y))": lambda X, Y: abs(math.log(X) - math.sqrt(Y)),
    "abs(exp(sqrt(X)))": lambda X, Y: math.exp(math.sqrt(X)),
    "min(X, Y^2, 3) - max(X*Y, 2)": lambda X, Y: min(X, Y**2, 3) - max(X * Y, 2),
    "if(X > 1 and not (Y >= 2 or X > 9), X^2, -X*Y)": lambda X, Y: (
        X**2 if 1 < X <= 9 and Y < 2 else -X * Y
    ),
    "if(if(X > 1, X, Y) > 2, X, 2*Y)": lambda X, Y: X if (X if X > 1 else Y) > 2 else 2 * Y,
    "X^Y + 2^-X + (-X)^3 - X^-2": lambda X, Y: X**Y + 2**-X - X**3 - X**-2,
    "X/(Y/k)/3 - (X - Y)/(k*X)": lambda X, Y: X / Y / 2 - (X - Y) / (1.5 * X),
    "-(X + Y)*k - 1/sqrt(X) + X^(1/3)": lambda X, Y: -1.5 * (X + Y) - X**-0.5 + X ** (1 / 3),
    "sin(pi*X)*cos(Y) + tanh(X)*exp(1)": lambda X, Y: (
        math.sin(math.pi * X) * math.cos(Y) + math.tanh(X) * math.e
    ),
    "X*(1000001/1000000)^80 + 1e30*Y/1e29": lambda X, Y: X * 1.000001**80 + 10 * Y,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas_and_their_derivatives(formula):
    m = module_of(f"compartment X = 1, Y = 1\nparam k = 1.5\n-> X : {formula}")
    for y in ([0.7, 2.3], [3.1, 1.2], [4.2, 2.7]):
        assert m.rhs(0, y)[0] == pytest.approx(FORMULAS[formula](*y), rel=1e-12)
        np.testing.assert_allclose(m.jacobian(0, y), finite_differences(m, 0, y), atol=1e-6)


def test_a_power_has_its_slope_at_zero():
    m = module_of("compartment X\nparam k = 2\n-> X : X^k")
    assert [m.jacobian(0, [0], m.Parameters(k=k)).item() for k in (0, 1, 2)] == [0, 1, 0]


def test_integers_and_arrays_of_states_and_times():
    m = module_of("compartment X = 1\n-> X : t/X^2")
    assert m.rhs(1, np.array([2])) == [0.25]
    assert m.rhs([1, 2], [2]).tolist() == [[0.25, 0.5]]
    assert m.jacobian(1, np.ones((1, 3, 2), dtype=int)).shape == (1, 1, 3, 2)
    with pytest.raises(ValueError, match="one value for each of X"):
        m.rhs(0, [1, 2])


@pytest.mark.parametrize(
    ("height", "area"),
    [
        ("if(t > start and t < start + 0.001, 1, 0)", 0.001),
        ("if(t < 2*T and 2*T - 0.5 < t, 1, 0)", 0.5),
        ("if(abs(since) < 0.001, 1, 0)", 0.002),
        ("if(since^2 < 0.0001, 1, 0)", 0.02),
        ("max(0, 0.01 - abs(since))", 0.0001),
        ("if(cos(2*pi*(t - 50)/100) > cos(2*pi/10000), 1, 0)", 10 * 0.02),
    ],
)
def test_a_short_pulse_is_not_stepped_over(height, area, tmp_path):
    text = (
        f"compartment X\nparam start = 5, T = 9\nlet since = t - start\nrate u = {height}\n-> X : u"
    )
    m = module_of(text)
    assert m.simulate([1000], m.Parameters(start=321))["X"] == pytest.approx(area, rel=1e-6)
    assert ruff_findings(write_package(text, tmp_path / "pulse")) == ""
