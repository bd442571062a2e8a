"""What `settle` needs to know of a system whose Jacobian is sparse."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .problem import Floats
from .settle import Autonomous
from .sparse import Sparse
from .sparse_spectrum import is_m_matrix, majorant, separate_blocks
from .sparse_systems import Planner, Stalled
from .sparse_totals import find_totals


class SparseAutonomous(Autonomous):
    def slopes(self, state: Floats) -> Sparse:
        """The Jacobian, without the entries that are not finite."""
        jacobian: Sparse = self.jacobian(state)
        return jacobian.only(np.isfinite(jacobian.values))

    def at_rest(self, state: Floats) -> NDArray[np.bool_]:
        return self.balanced(state, abs(self.slopes(state)) @ np.nan_to_num(np.abs(state)))

    def stable(self, state: Floats) -> bool:
        """True only where it can be shown that no mode grows."""
        jacobian: Sparse = self.jacobian(state).among(self.core)
        if not np.isfinite(jacobian.values).all():
            return False
        for _, block in separate_blocks(jacobian):
            if isinstance(block, Sparse):
                slack = 1e-12 * np.abs(block.diagonal()).max()
                with suppress(Stalled):
                    if is_m_matrix(Planner(block), majorant(block), -1.0, slack):
                        continue
                return False
            if self.modes_of(np.moveaxis(block, 0, -1), self.order)[1].any():
                return False
        return True

    def refine(self, state: Floats, start: Floats, scale: Floats, moving: list[int]) -> bool:
        """Implicit steps so long that they are Newton's, but which keep every conserved total."""
        places = np.array(moving)

        def whole(part: Floats) -> Floats:
            states = np.multiply.outer(state, np.ones(part.shape[1:]))
            states[places] = part
            return states

        sizes = scale[places]
        totals = find_totals(
            lambda part: self.rhs(whole(part))[places],
            lambda part: self.slopes(whole(part)).among(places),
            sizes,
            len(places),
        )
        pivots = totals.largest(np.abs(state[places]))
        planner = Planner(self.slopes(state).among(places))
        with suppress(Stalled):
            for slowest in np.repeat([1e-5, 1e-8, 1e-11, 1e-14], 8):
                jacobian = self.slopes(state).among(places)
                rate = slowest * (np.abs(jacobian.diagonal()).max() or 1.0)
                solve: Any = planner.solver(jacobian, -1.0, rate, np.abs(state[places]))
                step = solve(self.rhs(state)[places], sizes, 1e-10)
                # Rounding along a conserved total has been magnified. The Jacobian removes it.
                step = solve(-(jacobian @ step), sizes, 1e-10)
                if not np.isfinite(step).all():
                    return False
                state[places] = totals.imposed(state[places] + step, pivots, totals @ start[places])
                if np.abs(step / sizes).max() < 1e-13 and slowest < 1e-5:
                    return True
        return False
