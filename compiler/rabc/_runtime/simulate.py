"""Chooses how a call to `simulate` is carried out."""

from typing import Any

from .compiled_run import compiled_single
from .dynamics import Dynamics
from .solve import Run


def simulate_model(
    dynamics: Dynamics, times: Any, p: Any, start: Any, *, rtol: float, atol: Any, backend: str
) -> Run:
    if backend == "numba":
        return compiled_single(dynamics, times, p, start, rtol=rtol, atol=atol)
    if backend != "numpy":
        raise ValueError(f'backend must be "numpy" or "numba", not {backend!r}')
    return dynamics.run(times, p, start, rtol=rtol, atol=atol)
