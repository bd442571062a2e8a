"""Where two models are compared: at several scales, and on each side of every switch."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from rabc._diff.cases import sign_tests
from rabc._diff.families.trial import Draw, Floats, Trial, View
from rabc._strata.model import Index, Loop

#: Powers of ten between which states and time, and then parameters, are drawn.
_SCALES = [((0, 1), (-1, 0)), ((-3, 0), (-1, 1)), ((1, 4), (-3, 0)), ((-2, 7), (-2, 2))]
#: A switch is sought by moving one name by up to this many powers of ten.
_REACH = 12
_MOST_SWITCHES, _HALVINGS = 60, 34


@dataclass(frozen=True)
class _Switch:
    """A formula whose sign settles an `if`, `min`, `max` or `abs`."""

    view: View
    test: sp.Expr
    loops: tuple[Loop, ...]
    raised: bool

    def at(self, draw: Draw, pinned: Collection[str]) -> Floats:
        trial = Trial(self.view, draw, pinned)
        return np.ravel(trial.over(self.test, self.view.grid(self.loops), self.raised))


def _switches(view: View) -> Iterator[_Switch]:
    strata = view.strata
    bodies = [(m.amount, m.loops, not m.when) for m in (*strata.flows, *strata.pulses)]
    bodies += [(f.body, (*f.loops, *f.summed), f.kind == "let") for f in strata.families.values()]
    bodies += [(change.amount, change.loops, False) for change in strata.changes]
    for body, loops, raised in bodies:
        for node in () if body is None else sp.preorder_traversal(body):
            yield from (_Switch(view, test, loops, raised) for test in sign_tests(node))


def draws(views: tuple[View, View], pinned: Collection[str]) -> Iterator[Draw]:
    states = {"t", *(family.name for view in views for family in view.strata.states)}
    uniform = cache(views[0].keys.uniform)

    def drawn(seed: int, moved: str = "", decades: float = 0.0) -> Draw:
        def draw(name: str, indices: tuple[Index, ...]) -> Any:
            share = uniform(name, indices, seed)
            if name == "order":
                return 0.5 + 0.45 * share
            low, high = _SCALES[seed][name not in states]
            return 10 ** (low + (high - low) * share + decades * (name == moved))

        return draw

    yield from map(drawn, range(len(_SCALES)))
    families = views[1].strata.families.values()
    ways = [
        (name, end)
        for name in ["t", *(f.name for f in families if views[1].is_drawn(f)), *sorted(pinned)]
        for end in (float(_REACH), -float(_REACH))
    ]
    # One that both models have is crossed once.
    switches = {x.at(drawn(0), pinned).tobytes(): x for view in views for x in _switches(view)}
    for values, switch in list(switches.items())[:_MOST_SWITCHES]:
        signs = np.frombuffer(values) > 0
        for moved, beyond in ways:
            if (flips := (switch.at(drawn(0, moved, beyond), pinned) > 0) != signs).any():
                cell, near, step = flips.argmax(), 0.0, np.sign(beyond)
                for _ in range(_HALVINGS):
                    half = (near + beyond) / 2
                    is_near = (switch.at(drawn(0, moved, half), pinned)[cell] > 0) == signs[cell]
                    near, beyond = (half, beyond) if is_near else (near, half)
                # A step clear of the switch, since rounding may put it a little to either side.
                for decades in (near - 1e-8 * step, beyond + 1e-8 * step, beyond + 0.3 * step):
                    yield drawn(0, moved, decades)
                break
