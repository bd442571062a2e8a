"""The solutions of a problem by Newton's method, refined and checked at full precision."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp

from rabc._algebra.numbers import Point, Undefined, mp
from rabc._analysis.equilibria.exact_search import Solutions, Stretch, Values
from rabc._analysis.equilibria.newton_search import Array, Search
from rabc._analysis.equilibria.problem import Problem
from rabc._analysis.system import System

_REFINEMENTS = 5


def numeric_solutions(
    system: System, problem: Problem, sizes: Mapping[sp.Symbol, float], hints: Sequence[Values]
) -> Solutions:
    unknowns = problem.unknowns
    square = {x: problem.constraints.get(x, sp.Add(*problem.terms[x])) for x in unknowns}
    numeric = system.numeric(square, system.values)
    search = Search(
        numeric.rhs,
        numeric.jacobian,
        np.array([sizes[x] for x in unknowns]),
        [i for i, x in enumerate(unknowns) if x in system.model.infected],
    )
    found = Solutions()
    degenerate: dict[tuple[int, tuple[bool, ...]], list[Values]] = {}
    for rough in search.solutions([np.array([float(h[x]) for x in unknowns]) for h in hints]):
        with suppress(Undefined), np.errstate(all="ignore"):
            matrix = np.nan_to_num(numeric.jacobian(rough) * search.sizes, posinf=0, neginf=0)
            state, nullity = _refined(square, rough, matrix, search.sizes)
            if min(state.values()) >= 0 and problem.holds_at(Point(state), 1e-11):
                support = tuple(value > 0 for value in state.values())
                (degenerate.setdefault((nullity, support), []) if nullity else found.points).append(
                    state
                )
    for (nullity, _), states in degenerate.items():
        spread = np.ptp(np.array([list(state.values()) for state in states], dtype=float), axis=0)
        if (spread > 1e-3 * search.sizes).any():
            found.stretches.append(Stretch(nullity, states[0]))
        else:
            found.points.append(states[0])
    return found


def _refined(
    equations: Mapping[sp.Symbol, sp.Expr], rough: Array, matrix: Array, sizes: Array
) -> tuple[Values, int]:
    """The state to about 40 digits, and the number of directions in which it is not pinned."""
    rows = np.abs(matrix).max(axis=1)
    rows[rows == 0] = 1
    columns = np.abs(matrix / rows[:, None]).max(axis=0)
    columns[columns == 0] = 1
    scaled = matrix / rows[:, None] / columns
    inverse = np.linalg.pinv(scaled, rcond=1e-13)
    state = {x: mp.mpf(value) for x, value in zip(equations, rough, strict=True)}
    for _ in range(_REFINEMENTS):
        point = Point(state)
        errors = np.array([float(point(equation)) for equation in equations.values()])
        steps = inverse @ (errors / rows) / columns * sizes
        for x, step, start, size in zip(equations, steps, rough, sizes, strict=True):
            if start or abs(step) > 1e-15 * size * np.abs(steps / sizes).max():
                state[x] -= step
    cleaned = {
        x: value if abs(value) > 1e-35 * size else mp.zero
        for (x, value), size in zip(state.items(), sizes, strict=True)
    }
    return cleaned, len(rough) - int(np.linalg.matrix_rank(scaled, tol=1e-13))
