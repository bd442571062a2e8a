"""Interventions, and the values that they and other statements give to parameters."""

import pytest

from diffed import SIR, causes, edited


def pulses(*timings, amount="S/2"):
    return SIR + "".join(f"at {when}: S -> R : {amount}\n" for when in timings)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (pulses("1 every 2 until 5"), pulses("1", "3", "5")),
        (pulses("1 every 2 until 5"), pulses("1 every 2 until 6.9")),
        (pulses("0.1 every 0.1 until 0.3"), pulses("0.1", "0.2", "0.3")),
        (pulses("1 every 1"), pulses("1 every 2", "2 every 2")),
        (pulses("1 every 1"), pulses("1", "2 every 1")),
        (pulses("3", amount="t"), pulses("3", amount="3")),
        (pulses("3", amount="0"), SIR),
        (
            pulses("1 every 2", amount="if(t > 4, 1, 0)"),
            pulses("1 every 2", amount="if(t >= 4, 1, 0)"),
        ),
        (SIR + "at 1 every 1 until 2: b = 3", SIR + "at 1: b = 3\nat 2: b = 3"),
    ],
)
def test_other_ways_to_write_a_schedule(old, new):
    assert causes(old, new) == causes(new, old) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (pulses("1 every 2 until 5"), pulses("1 every 2 until 4.9")),
        (pulses("1 every 2 until 5"), pulses("1 every 2")),
        (pulses("1 every 2"), pulses("1 every 2 until 1e5")),
        (pulses("1 every 1"), pulses("1 every 2", "2 every 4")),
        (pulses("1 every 1"), pulses("1 every 1", "7")),
        (pulses("1 every 1", amount="min(t, 9)"), pulses("1 every 1", amount="t")),
        (pulses("b"), pulses("5")),
        (
            pulses("1 every 2", amount="if(t > 5, 1, 0)"),
            pulses("1 every 2", amount="if(t >= 5, 1, 0)"),
        ),
        (
            pulses("b every 2", amount="if(t > b, 1, 0)"),
            pulses("b every 2", amount="if(t >= b, 1, 0)"),
        ),
    ],
)
def test_other_schedules(old, new):
    for found in (causes(old, new), causes(new, old)):
        assert {cause.kind for cause in found} == {"intervention"}


def with_factor(factor, declared):
    return edited("@ beta*I", f"@ beta*I*(2 + {factor})") + f"param z = {declared}\n"


@pytest.mark.parametrize("declared", ["1 in -1 .. 1", "1\nat 5: z = -1", "1\nscenario s: z = -1"])
def test_a_parameter_that_turns_negative_is_tried_negative(declared):
    for old, new, differs in [
        ("abs(z)", "z", True),
        ("if(t > 500, sqrt(z^2), 0)", "if(t > 500, z, 0)", True),
        ("abs(z)", "max(z, -z)", False),
    ]:
        assert bool(causes(with_factor(old, declared), with_factor(new, declared))) == differs
        assert not causes(with_factor(old, "1"), with_factor(new, "1"))


def test_negative_values_count_only_where_the_formulas_are_defined():
    old, new = (with_factor(x, "1 in -1 .. 1") for x in ("log(z*I)", "log(z) + log(I)"))
    assert not causes(old, new)


def test_a_change_that_lands_on_a_threshold():
    old, new = (with_factor(f"if(z {test} 3, 1, 0)", "1\nat 5: z = 3") for test in (">", ">="))
    assert causes(old, new)


def test_pi_in_digits():
    exact = with_factor("cos(2*pi*t)", "1")
    assert not causes(exact, with_factor("cos(6.283185307179586*t)", "1"))
    assert causes(exact, with_factor("cos(6.2831853*t)", "1"))
