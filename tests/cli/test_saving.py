"""Where results go: a fit's scenario, and files that cannot be written."""

import math
from pathlib import Path

import pytest

from rabc import load

DECAY = """
index p = 1 .. {size}
compartment X[p] = 8
param w[p] = "weights.csv"
rate k = 1
X[i] -> @ k*w[i] for i in p
scenario odd: w[2] = 9
"""


@pytest.mark.parametrize("size", [3, 200])
def test_a_saved_fit_keeps_the_overrides_of_a_stratified_spec_in_another_folder(rabc, size):
    Path("specs").mkdir()
    Path("specs/decay.rab").write_text(DECAY.format(size=size))
    Path("specs/weights.csv").write_text("1\n" * size)
    Path("data.csv").write_text("t,y\n1,4\n2,2\n3,1\n")
    fit = "fit specs/decay.rab data.csv --time t --observe X[1]=y --fit k --starts 1"
    assert "weights.csv" in rabc(f"{fit} --save-to elsewhere.rab", 2).stderr
    rabc(f"{fit} --scenario odd --set w=2 --set w[1]=4 --set X[3]=6 --save best")
    saved = load("specs/decay.rab").override(scenario="best")
    assert saved.parameters["k"] == pytest.approx(math.log(2) / 4)
    run = saved.simulate([2])
    assert [run[f"X[{i}]"][0] for i in (1, 2, 3)] == pytest.approx([2, 8 / 2**4.5, 3])


@pytest.mark.parametrize(
    "line",
    [
        "analyze sir.rab -o {}.md",
        "bifurcate sir.rab --vary beta=0:1 --plot {}.png",
        "report sir.rab -o {}.html",
        "sweep sir.rab --vary beta=0:1:3 -o rows.csv --plot {}.png",
        "fit sir.rab data.csv --time t --observe I --fit beta -o {}.txt",
    ],
)
def test_an_output_that_cannot_be_written_is_refused_before_the_work(rabc, line):
    Path("sir.rab").write_text("a spec that is never read")
    assert rabc(line.format("sir.rab/out"), 2).stderr.startswith("error: sir.rab/out.")


def test_a_protected_spec_is_refused_before_the_fit(rabc):
    Path("sir.rab").chmod(0o444)
    line = "fit sir.rab absent.csv --time t --observe I --fit beta --save best"
    assert "read-only" in rabc(line, 2).stderr


@pytest.mark.parametrize("size", [3, 200])
def test_a_saved_family_replaces_the_elements_that_were_set(rabc, size):
    Path("decay.rab").write_text(DECAY.format(size=size))
    Path("weights.csv").write_text("1\n" * size)
    Path("data.csv").write_text("t,y\n1,4\n2,2\n3,1\n")
    options = "--scenario odd --fit w --starts 1 --save best"
    rabc(f"fit decay.rab data.csv --time t --observe X[2]=y {options}")
    run = load("decay.rab").override(scenario="best").simulate([2])
    assert run["X[2]"][0] == pytest.approx(2)
