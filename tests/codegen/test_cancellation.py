import pytest

from analysed import module_of


@pytest.mark.parametrize(
    ("force", "slope"),
    [
        ("1 - exp(-I/4)", 0.25),
        ("3*(1 - exp(-I))", 3),
        ("log(1 + 2*I)", 2),
        ("1 - (1 + I)^-2.5", 2.5),
    ],
)
def test_a_force_of_infection_keeps_its_digits_in_a_deep_trough(force, slope):
    module = module_of(f"compartment S = 1\ninfected I = 1\nS -> I @ {force}")
    assert module.rhs(0, [1, 1e-40])[1] * 1e40 == pytest.approx(slope)
