"""Trajectories of a model, at one order or several."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rabc._codegen.memory import load_module
from rabc._codegen.names import field_names
from rabc._codegen.package import model_source
from rabc._errors import RabcError
from rabc._model.model import Model
from rabc._runtime.errors import SolverError

DEFAULT_POINTS = 501
MOST_POINTS = 10_000_000


@dataclass(frozen=True, eq=False)
class Trajectories:
    model: Model
    orders: tuple[float, ...]
    t: NDArray[np.float64]
    #: Of shape (names, times, orders).
    values: NDArray[np.float64]

    @property
    def names(self) -> tuple[str, ...]:
        """The compartments, then the counts."""
        return (*(s.name for s in self.model.states), *(c.name for c in self.model.counts))


def even_times(until: float, points: int | None) -> NDArray[np.float64]:
    points = DEFAULT_POINTS if points is None else points
    if not hasattr(until, "__float__") or np.ndim(until):
        raise RabcError(f"the end time must be a number, not {until!r}")
    if not 0 < float(until) < math.inf:
        raise RabcError(f"the end time must be finite and above 0, not {until}")
    if not isinstance(points, numbers.Integral) or not 2 <= points <= MOST_POINTS:
        raise RabcError(f"points must be a whole number from 2 to {MOST_POINTS:,}, not {points}")
    # Dividing last gives 0.3 where linspace gives 0.30000000000000004.
    times = np.arange(points) * float(until) / (points - 1)
    times[-1] = until
    return times


def simulate(
    model: Model, times: ArrayLike, orders: Sequence[float], *, rtol: float, atol: float | None
) -> Trajectories:
    module = load_module(model_source(model))
    fields = field_names(model)
    runs = []
    for order in orders:
        where = f"at order {order:g}: " if len(orders) > 1 else ""
        try:
            parameters = module.Parameters(**{fields[model.order.symbol.name]: order})
            runs.append(module.simulate(times, parameters, rtol=rtol, atol=atol))
        except SolverError as error:
            raise SolverError(f"{where}{error}") from None
        except ValueError as error:
            missing = getattr(error, "missing", ())
            names = [name for name, field in fields.items() if field in missing]
            lack = f"cannot simulate: no value is given for {', '.join(names)}"
            raise RabcError(lack if names else f"{where}{error}") from error
    values = np.stack([np.array([*run.y, *run.counts.values()]) for run in runs], axis=-1)
    return Trajectories(model, tuple(orders), runs[0].t, values)
