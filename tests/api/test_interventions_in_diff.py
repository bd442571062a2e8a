"""A diff reports interventions that are added, removed or changed, under any names."""

import pytest

import rabc

BASE = """compartment S = 9, R
infected I = 1
rate b = 1, g = 2
param c = 0.7, T = 1
S -> I @ b*I
I -> R @ g
"""
PULSE = "at T every 1 until 5: S -> R @ c\n"
CHANGE = "at 3: g = 4\n"


def compared(old, new):
    (found,) = rabc.diff(rabc.loads(old), rabc.loads(new)).to_dict()["models"]
    return found


@pytest.mark.parametrize(
    ("new", "causes"),
    [
        (CHANGE + PULSE.replace("@ c", ": S*c"), []),
        (CHANGE + 2 * PULSE.replace("@ c", "@ c/2"), []),
        (PULSE, [("g", "removed")]),
        (PULSE + CHANGE + "at 9: -> I : 1", [("-> I", "added")]),
        (PULSE + CHANGE.replace("4", "5"), [("g", "changed")]),
        (PULSE + CHANGE.replace("3", "3.001"), [("g", "changed")]),
        (PULSE.replace(" until 5", "") + CHANGE, [("S -> R", "changed")]),
        (PULSE.replace("every 1", "every 2") + CHANGE, [("S -> R", "changed")]),
        (2 * PULSE + CHANGE, [("S -> R", "changed")]),
    ],
)
def test_each_edit_is_reported(new, causes):
    found = compared(BASE + PULSE + CHANGE, BASE + new)
    assert [(c["name"], c["change"]) for c in found["causes"]] == causes
    assert found["status"] == ("changed" if causes else "same")


def test_a_renaming_reaches_into_interventions():
    old = BASE + PULSE + CHANGE
    new = old.replace("R", "V").replace("T", "first").replace("g", "gamma")
    found = compared(old, new)
    assert (found["status"], found["causes"]) == ("renamed", [])
    assert found["renamed"] == {"R": "V", "T": "first", "g": "gamma"}
