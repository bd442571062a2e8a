"""The shipped specs are the reference models, with descriptions."""

import numpy as np
import pytest

import rabc
from support import EXPECTED, ROOT, case_id

SPECS = sorted((ROOT / "specs").glob("*.rab"))
ROWS = [row for row in EXPECTED if (ROOT / "specs" / row["spec"]).exists() and "trajectory" in row]


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_each_is_clean_and_described(path):
    model = rabc.load(path)
    assert (model.name, model.warnings) == (path.stem, ())
    assert model.description
    assert model.scenarios


@pytest.mark.parametrize("row", ROWS, ids=case_id)
def test_each_follows_its_reference(row):
    model = rabc.load(ROOT / "specs" / row["spec"]).override(row["set"], order=row["order"])
    time, state = list(row["trajectory"].items())[1]
    run = model.simulate([float(time)])
    assert {name: run[name].item() for name in state} == pytest.approx(state, rel=1e-5)


def test_the_reduced_wild_dogs_are_the_full_model_without_the_environment():
    reduced = rabc.load(ROOT / "specs/wild_dogs_reduced.rab")
    full = rabc.load(ROOT / "specs/wild_dogs.rab").override(scenario="clean_environment")
    np.testing.assert_allclose(reduced.simulate([1]).y, full.simulate([1]).y[:3], rtol=1e-6)


@pytest.mark.parametrize(("scenario", "printed"), [("oscillating", 10.21), ("settling", 1.939)])
def test_the_reduced_wild_dogs_give_the_papers_figure_4(scenario, printed):
    model = rabc.load(ROOT / "specs/wild_dogs_reduced.rab").override(scenario=scenario)
    assert float(f"{model.analyze().r0:.4g}") == printed
