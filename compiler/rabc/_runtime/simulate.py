"""Chooses how a call to `simulate` is carried out."""

from typing import Any

from .dynamics import Dynamics
from .solve import Run


def simulate_model(
    dynamics: Dynamics, times: Any, p: Any, start: Any, *, rtol: float, atol: Any
) -> Run:
    return dynamics.run(times, p, start, rtol=rtol, atol=atol)
