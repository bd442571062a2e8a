"""R0 along the varied parameter."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rabc._studies.bifurcation.results import Diagram
from rabc._studies.runner import Floats, Runner


def r0_along(diagram: Diagram) -> Callable[[ArrayLike], Floats]:
    """NaN where there is none."""
    runner = Runner(diagram.model, [diagram.knob])
    return lambda values: runner.r0({diagram.knob.name: np.asarray(values, dtype=float)})
