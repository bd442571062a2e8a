"""R0 at other values, quickly: the disease-free state is continued from the one that is known."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs, splu

from rabc._analysis.numeric.invasion import REFUSALS
from rabc._analysis.numeric.system import TRACE, Part, as_scipy
from rabc._runtime.problem import Floats

_MOST_STEPS, _MOST_DENSE = 25, 120


@dataclass(frozen=True, eq=False)
class Nearby:
    #: The model without infection, held at its disease-free state; None if nothing is left of it.
    known: Part | None
    module: Any
    p: Any

    def r0(self, field: str, values: Any, afresh: bool | None = None) -> float:
        """NaN where there is none. To settle afresh is slow: None does so only where it must."""
        invasion = self.module._INVASION
        with suppress(*REFUSALS), np.errstate(all="ignore"), ExitStack() as after:
            p = replace(self.p, **{field: values})
            after.callback(vars(p).clear)  # it refers to itself, and its tables may be large
            if not afresh and (state := self._continued(p)) is not None:
                with suppress(RuntimeError):
                    if (radius := self._radius(p, state)) is not None:
                        return radius
                invasion = replace(invasion, clean_start=lambda p: state)
            elif afresh is False and self.known is not None:
                return np.nan
            return float(invasion.r0(p))
        return np.nan

    def _radius(self, p: Any, state: Floats) -> float | None:
        """None unless F and V are plainly as they should be. It tests less than `r0` afresh."""
        invasion, traced = self.module._INVASION, state.copy()
        traced[invasion.infected] = TRACE
        new, others = (
            as_scipy(part(0.0, traced, p).among(invasion.infected))
            for part in (invasion.infections, invasion.transitions)
        )
        for matrix in (new, others):
            matrix.data[np.abs(matrix.data) < TRACE**0.5] = 0
        ones, solve = np.ones(new.shape[0]), splu(-others.tocsc()).solve
        drains = (others.data < 0).sum() > (others.diagonal() < 0).sum()
        if drains or not (new.data >= 0).all() or not (solve(ones) > 0).all():
            return None
        if not new.data.any():
            return 0.0
        if len(ones) <= _MOST_DENSE:
            return float(np.abs(np.linalg.eigvals(solve(new.toarray()))).max())
        generation = LinearOperator(new.shape, lambda x: solve(new @ x), dtype=float)
        return float(eigs(generation, 1, which="LR", v0=ones, maxiter=100, tol=1e-13)[0][0].real)

    def _continued(self, p: Any) -> Floats | None:
        """By Newton's method, where the start has a say through conserved totals at most."""
        if (known := self.known) is None:
            return None
        part, state = replace(known, p=p), known.held[known.moving]
        totals, pivots = known.totals, known.totals.largest(state)
        sums = totals @ self.module._INVASION.clean_start(p)[known.moving] if totals.count else 0
        for _ in range(_MOST_STEPS):
            errors = part.rhs(state)
            if np.abs(totals @ errors).max(initial=0) > 1e-9 * np.abs(errors).max() + 1e-12:
                return None  # the total is conserved no longer
            errors[pivots] = totals @ state - sums
            if not errors.any():
                return part.whole(state)
            try:
                step = splu(known.with_totals(part.jacobian(state), pivots)).solve(errors)
            except RuntimeError:
                return None
            before, state = state, state - step
            if not (state >= -1e-12 * known.sizes).all():
                return None
            state = np.maximum(state, 0)
            if (np.abs(step) <= 1e-9 * before + 1e-15 * known.sizes).all():
                state[state < 1e-14 * known.sizes] = 0
                # A population that has vanished may as well be an unstable state.
                return part.whole(state) if state[known.held[known.moving] > 0].all() else None
        return None
