"""What a diff says of an edit, against results worked out by hand or published."""

import math

import pytest
from pytest import approx

import rabc
from diffed import SIR, compared, edited, run
from support import ROOT


def test_vaccination_in_demircis_model_is_as_the_readme_shows(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = run("diff specs/wildlife_sir.rab --scenario vaccinated", 1)
    assert "R0 falls from 3.66667 to 1.66667" in text
    assert "(+13.46%)" in text
    assert text.index("Consequences") < text.index("Now fails") < text.index("Causes")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    shown = readme.partition("--scenario vaccinated\n")[2].partition("```")[0]
    assert "13.46%" in shown
    assert set(shown.splitlines()) - {"..."} <= set(text.splitlines())


def test_crossing_one():
    old = SIR + "claim R0 > 1\nclaim R0 < 1\n"
    found = compared(old, edited("beta = 0.2", "beta = 0.05", old))
    assert [found["r0"][key] for key in ("old", "new", "crosses_one")] == [2, 0.5, True]
    endemic, free = found["equilibria"]
    assert (endemic["change"], endemic["old"]["state"]) == (
        "vanishes",
        {"S": 5, "I": 2.5, "R": 2.5},
    )
    assert (free["old"]["stable"], free["new"]["stable"]) == (False, True)
    assert found["claims"] == {"now_fail": ["claim R0 > 1"], "now_pass": ["claim R0 < 1"]}
    assert found["thresholds"]["b"] == {"old": 2.5, "new": 10}
    assert "beta" not in found["thresholds"]
    assert found["elasticities"] == {}


def test_a_factor_that_now_equals_one_is_shown():
    found = compared(SIR, edited("beta*I", "c*beta*I") + "param c = 1")
    assert (found["status"], found["equilibria"]) == ("changed", [])
    assert found["r0"]["formula"]["factor"] == "c"


def test_a_new_route_is_shown_as_a_term():
    old = "compartment S = 1\ninfected I\nrate a = 1, c = 2, g = 1\nS -> I @ (a + c)*I\nI -> @ g\n"
    old += "disease_free S = 1\n"
    found = compared(old, old + "rate e = 1\nS -> I @ e*I")
    assert found["r0"]["formula"]["term"] == "e/g"


def effects(found):
    return {name: part["effect"] for name, part in found["r0"]["shares"]["parts"].items()}


def test_factors_of_r0_each_get_their_own_ratio():
    new = edited("beta*I", "beta*I/5", edited("b = 5, beta = 0.2", "b = 10, beta = 0.6"))
    assert effects(compared(SIR, new)) == approx({"b": 2, "beta": 3, "the structure": 0.2})


def test_values_that_interact_get_the_mean_over_both_orders():
    found = compared(SIR, edited("gamma = 0.5, mu = 0.5", "gamma = 1.5, mu = 1"))
    gamma = math.sqrt((1 / 2) * (1.5 / 2.5))
    assert effects(found) == approx({"gamma": gamma, "mu": 0.2 / gamma})


def test_terms_replace_factors_where_r0_is_zero():
    found = compared(SIR, edited("b = 5, beta = 0.2", "b = 10, beta = 0"))
    assert found["r0"]["shares"]["effects"] == "terms"
    assert effects(found) == approx({"b": 1, "beta": -3})


def test_many_values_are_sampled():
    names = [f"c{k}" for k in range(8)]
    text = edited("beta*I", f"beta*I*{'*'.join(names)}")
    old = text + "".join(f"param {name} = 1\n" for name in names)
    new = text + "".join(f"param {name} = {k + 2}\n" for k, name in enumerate(names))
    found = compared(old, new)
    assert found["r0"]["shares"]["sampled"]
    assert effects(found) == approx({name: k + 2 for k, name in enumerate(names)})


def test_a_variant_that_exchanges_values_is_no_renaming():
    model = rabc.loads(edited("beta*I", "u*v*beta*I") + "param u = 1, v = 2")
    (found,) = rabc.diff(model, model.override(u=2, v=1)).to_dict()["models"]
    assert (found["status"], found["renamed"]) == ("changed", {})


@pytest.mark.parametrize("old", [SIR, edited("infected", "compartment")])
def test_a_missing_r0_has_its_reason(old):
    new = edited("S = 9", "S = 8", edited("infected", "compartment"))
    difference = rabc.diff(rabc.loads(old), rabc.loads(new))
    assert difference
    for text in (repr(difference), difference._repr_markdown_(), difference.to_json()):
        assert "infected" in text and "no compartment is declared" in text


def test_a_new_compartment_that_is_empty_moves_nothing():
    assert compared(SIR, SIR + "compartment V\nV -> @ mu")["equilibria"] == []


def test_equilibria_that_cannot_be_had_neither_vanish_nor_stay():
    blank = edited("beta = 0.2", "beta")
    assert compared(SIR, blank)["equilibria"] == []
    for old, new in [(SIR, blank), (blank, SIR), (blank, edited("S = 9", "S = 8", blank))]:
        shown = repr(rabc.diff(rabc.loads(old), rabc.loads(new)))
        assert "The equilibria cannot be compared, because beta has no value" in shown
        assert not any(word in shown for word in ("vanishes", "appears", "the same", "to none"))
