"""Checks of a model's parameters and states, and its raised rates."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np


class ParameterError(ValueError):
    """A value that the model cannot take, or one that it needs and lacks."""


class MissingValueError(ParameterError):
    """Parameters that the spec leaves open are needed. `missing` has their names."""

    def __init__(self, *missing: str) -> None:
        super().__init__(*missing)
        self.missing = missing

    def __str__(self) -> str:
        example = f"Parameters({self.missing[0]}=...)"
        return f"no value is given for {', '.join(self.missing)}: pass {example}"


class NegativeRateError(ParameterError):
    """A negative rate has no real power below order 1."""


def finite_value(name: str, value: Any) -> np.float64:
    """The value as a NumPy float, with which a division by zero in an unused branch is harmless."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise ParameterError(f"{name} must be one real number, not {value!r}")
    if not _fits_a_float(value):
        raise ParameterError(f"{name} must be finite, not {value}")
    return np.float64(float(value))


def _fits_a_float(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False


def check_fields(parameters: Any, order: str) -> None:
    """Check and convert the fields of a new Parameters."""
    for field in dataclasses.fields(parameters):
        value = getattr(parameters, field.name)
        if value is not None or field.default is not None:
            object.__setattr__(parameters, field.name, finite_value(field.name, value))
    value = getattr(parameters, order)
    if not 0 < value <= 1:
        raise ParameterError(f"the order must be above 0 and at most 1, but {order} is {value}")


def describe_fields(parameters: Any) -> str:
    fields = dataclasses.fields(parameters)
    values = ", ".join(f"{field.name}={getattr(parameters, field.name)}" for field in fields)
    return f"Parameters({values})"


def require(parameters: Any, *fields: str) -> None:
    missing = [field for field in fields if getattr(parameters, field) is None]
    if missing:
        raise MissingValueError(*missing)


def raise_rate(name: str, rate: Any, order: Any) -> Any:
    """What a rate stands for in a flow: rate**order, which keeps the dimensions right."""
    if order == 1:
        return rate
    if np.any(rate < 0):
        raise NegativeRateError(
            f"the rate {name} is negative ({np.nanmin(rate):.6g}), so it cannot be raised to "
            f"the order {order}; a rate may be negative only at order 1"
        )
    return rate**order


def raised_slope(rate: Any, order: Any) -> Any:
    """The derivative of rate**order. At a rate of 0, where it is unbounded, it is taken as 0."""
    if order == 1:
        return 1.0
    return order * np.where(rate == 0, np.inf, rate) ** (order - 1)


def power_slope(base: Any, exponent: Any) -> Any:
    """The derivative of base**exponent by the base."""
    return exponent * np.where(exponent == 0, 1.0, base) ** (exponent - 1)


def exponent_slope(base: Any, exponent: Any) -> Any:
    """The derivative of base**exponent by the exponent."""
    return base**exponent * np.log(np.where(base == 0, 1.0, base))


def power_less_one(change: Any, exponent: Any) -> Any:
    """(1 + change)**exponent - 1, accurate however near 0 it is."""
    positive = np.real(change) > -1
    accurate = np.expm1(exponent * np.log1p(np.where(positive, change, 0.0)))
    return np.where(positive, accurate, np.where(positive, 1.0, 1 + change) ** exponent - 1)


def state_array(y: Any, names: Sequence[str]) -> Any:
    """`y` as floats, with one row per compartment."""
    y = np.asarray(y)
    if y.ndim == 0 or len(y) != len(names):
        raise ParameterError(
            f"a state needs one value for each of {', '.join(names)}, but its shape is {y.shape}"
        )
    # A complex state is kept, for differentiation by complex steps.
    return y if y.dtype.char in "dD" else y.astype(float)


def time_and_state(t: Any, y: Any, names: Sequence[str]) -> tuple[Any, Any]:
    """`t` and `y` as floats, with each row of `y` stretched to match `t`."""
    t, y = np.asarray(t, dtype=float), state_array(y, names)
    if t.ndim and t.shape != y.shape[1:]:
        y = np.array(np.broadcast_arrays(t, *y)[1:])
    return t, y


def valid_start(values: Any, names: Sequence[str]) -> Any:
    start = state_array(values, names)
    for name, value in zip(names, start, strict=True):
        if finite_value(f"the initial value of {name}", value) < 0:
            raise ParameterError(f"the initial value of {name} is negative ({value:.6g})")
    return start
