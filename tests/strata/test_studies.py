"""Each study on a model that is written out, and on one that is too large for that."""

import numpy as np
import pytest

import rabc
from stratified import contacts, seir_r0, write_seir

SIZES = [2, 5]


@pytest.fixture(params=SIZES)
def size(request):
    return request.param


@pytest.fixture
def model(size, tmp_path):
    return rabc.load(write_seir(tmp_path, size))


def test_a_sweep_of_a_family_and_of_an_element(model, size, tmp_path):
    vary = {"beta": (0.5, 1, 2), "C[1, 2]": (0, 0.3, 2)}
    result = model.sweep(tmp_path / "rows.csv", vary, until=60)
    table = contacts(size)
    table[0, 1] = 0.3
    assert result["R0"][[1, 3]] == pytest.approx(np.array([1, 2]) * seir_r0(table))
    changed = model.override({"beta": 1, "C[1,2]": 0.3})
    end = changed.simulate([9000], rtol=1e-7).y[size : 3 * size].sum()
    assert (result["endemic"][3], result["stable"][3]) == (pytest.approx(end, rel=1e-5), 1)
    run = changed.simulate(until=60, points=6001)
    total = sum(run[f"I[{k + 1}]"] for k in range(size))
    assert result["peak_I"][3] == pytest.approx(total.max(), rel=1e-4)
    assert result["total_cases"][3] == pytest.approx(run["cases"][-1], rel=1e-5)


def test_a_fit_of_a_family_and_of_an_element(model, tmp_path):
    times = np.arange(0.0, 30, 5)
    run = model.override({"beta": 0.6, "beta[2]": 0.4}).simulate(times)
    rows = zip(times, run["I[2]"], np.diff(run["cases"], prepend=0), strict=True)
    (tmp_path / "data.csv").write_text("t,a,b\n" + "".join(f"{t},{a},{b}\n" for t, a, b in rows))
    observe = {"I[2]": "a", "cases": "b"}
    fit = model.fit(
        tmp_path / "data.csv", time="t", observe=observe, fit=["beta", "beta[2]"], starts=1
    )
    assert fit.values == pytest.approx({"beta": 0.6, "beta[2]": 0.4}, rel=1e-5)
    with pytest.raises(rabc.RabcError, match="is a family"):
        model.fit(tmp_path / "data.csv", time="t", observe={"I": "a"}, fit=["beta"])


def test_a_bifurcation_in_a_family(model, size):
    (point,) = model.bifurcate("beta", (0.05, 1)).points
    assert (point["kind"], point["direction"]) == ("transcritical", "forward")
    assert point["value"] == pytest.approx(0.5 / seir_r0(contacts(size)), rel=1e-8)
