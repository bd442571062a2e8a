"""`--also` reports shorthands and derived parameters, here against exact solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfcx

import rabc as library

T = np.array([0.5, 1, 2])


def test_a_let_follows_the_state_the_order_and_timed_changes():
    text = """
    infected I = 1
    rate g = 4
    rate half = g/2
    param seen = 0.5
    let reported = seen*I, leaving = g*I
    I -> @ g
    at 1: seen = 0.25
    """
    run = library.loads(text).simulate(T, order=[1, 0.5], also=["reported", "half", "I", "leaving"])
    exact = np.column_stack([np.exp(-4 * T), erfcx(2 * np.sqrt(T))])
    assert list(run) == ["I", "reported", "half", "leaving"]
    assert_allclose(run["reported"], exact * [[0.5], [0.25], [0.25]], rtol=1e-7)
    assert_allclose(run["half"], 2)
    assert_allclose(run["leaving"], 4 * exact, rtol=1e-7)
    assert len(run.plot().axes) == 4 and run.plot(phase=("I", "reported"))


@pytest.mark.parametrize("size", [3, 30])
def test_a_family_gives_its_elements(size):
    text = f"""
    index a = 1 .. {size}
    compartment X[i] = i for i in a
    rate g = 4
    let twice[i] = g*X[i]/2 for i in a
    let total = sum(X[i] for i in a)
    X[i] -> @ g for i in a
    """
    run = library.loads(text).simulate(T, order=0.5, also=["twice", "total"])
    exact = np.outer(np.arange(1, size + 1), erfcx(2 * np.sqrt(T)))
    assert_allclose(run["twice"], 2 * exact, rtol=1e-7)
    assert_allclose(run["total"], exact.sum(axis=0), rtol=1e-7)


def test_the_command_adds_columns_and_names_a_near_miss(rabc, tmp_path):
    with (tmp_path / "sir.rab").open("a") as spec:
        spec.write("let alive = S + I + R\n")
    result = rabc("simulate sir.rab --times 5 --also alive")
    header, row = result.stdout.split()
    assert header.endswith(",cases,alive") and not result.stderr
    assert float(row.split(",")[-1]) == pytest.approx(100)
    assert "did you mean `alive`" in rabc("simulate sir.rab --times 5 --also alve", 2).stderr
