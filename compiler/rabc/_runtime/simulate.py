"""Chooses how a call to `simulate` is carried out."""

from typing import Any

from .compiled_run import compiled_single
from .dynamics import Dynamics
from .pulses import warn_of_overdrafts
from .solve import Run


def simulate_model(
    dynamics: Dynamics, times: Any, p: Any, start: Any, *, rtol: float, atol: Any, backend: str
) -> Run:
    if backend == "numba":
        run = compiled_single(dynamics, times, p, start, rtol=rtol, atol=atol)
    elif backend == "numpy":
        run = dynamics.run(times, p, start, rtol=rtol, atol=atol)
    else:
        raise ValueError(f'backend must be "numpy" or "numba", not {backend!r}')
    if dynamics.pulses:
        warn_of_overdrafts(dynamics.pulses, run.states, run.t, run.y, rtol)
    return run
