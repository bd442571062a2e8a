"""Models from BioModels, against libroadrunner and their papers."""

import pytest

from sbml_peer import assert_same_run, imported
from support import ROOT

FOLDER = ROOT.parent / "shared" / "sbml"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the published models are absent")


def published(number):
    return FOLDER / f"BIOMD0000000{number}.xml"


@pytest.mark.parametrize("number", [249, 708, 715, 726, 950, 955, 957, 958, 963, 964, 971, 982])
def test_the_trajectory_is_libroadrunners(number):
    assert_same_run(imported(published(number)), published(number), 10 if number == 249 else 100)


def test_r0_of_rabies_in_china():
    model = imported(published(726))
    assert model.infected == ("E_d", "I_d", "E_h", "I_h")
    assert model.analyze().r0 == pytest.approx(1.96983, abs=1e-5)


def test_r0_of_sidarthe():
    infected = ["Infected", "Diagnosed", "Ailing", "Recognized", "Threatened"]
    model = imported(published(955))
    assert list(model.infected) == infected
    assert model.analyze().r0 == pytest.approx(2.3782, abs=1e-4)
    assert not any(name.startswith("ModelValue") for name in model.parameters)
