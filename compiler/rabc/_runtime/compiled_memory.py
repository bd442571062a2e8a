"""The past of a fractional integral, as `Memory` holds it, in loops that Numba can compile.

Steps are given as shares of the horizon.
"""

import math

from .compiled_algebra import multiply
from .compiled_cache import compilable
from .compiled_data import Course, Scheme
from .memory import FORGOTTEN
from .problem import Floats


@compilable
def fill_drift(scheme: Scheme, course: Course, step: float, past: Floats) -> None:
    """How far the past alone moves the state by each node of the coming step."""
    count, size = past.shape
    clock, modes, rates = course.clock[0], course.modes, scheme.rates
    while True:
        # The first mode that is not needed stands for itself and all the faster ones.
        rest = rates[clock.held] * step * scheme.nodes[0] >= FORGOTTEN
        rest |= clock.held == len(rates) - 1
        span = rates[clock.held] * clock.last_step
        response = scheme.density * span**-scheme.order
        for i in range(size):
            modes[clock.held, i] = 0
        for k in range(count):
            share = response * scheme.geometric_sums[k] if rest else response
            for i in range(size):
                modes[clock.held, i] += share * course.last_derivatives[k, i]
            response /= span
        if rest:
            break
        clock.held += 1
    for k in range(count):
        for i in range(size):
            past[k, i] = -modes[clock.held, i]
        for mode in range(clock.held):
            decay = decay_less_one(step * scheme.nodes[k] * rates[mode])
            for i in range(size):
                past[k, i] += decay * modes[mode, i]


@compilable
def record_step(scheme: Scheme, course: Course, step: float, forcing: Floats) -> None:
    """Take in an accepted step, where `forcing` is step^order * f at its nodes."""
    clock, modes, weighted = course.clock[0], course.modes, course.weighted
    multiply(scheme.lag_weights, forcing, weighted)
    gain = step ** (1 - scheme.order)
    kept = 0
    while kept < clock.held and scheme.rates[kept] * step < FORGOTTEN:
        span = step * scheme.rates[kept]
        for lag in range(len(scheme.lags)):
            course.basis[lag] = math.exp(-span * scheme.lags[lag])
        fading = math.exp(-span)
        for i in range(modes.shape[1]):
            moment = 0.0
            for lag in range(len(scheme.lags)):
                moment += course.basis[lag] * weighted[lag, i]
            modes[kept, i] = fading * modes[kept, i] + gain * scheme.weights[kept] * moment
        kept += 1
    clock.held = kept
    clock.last_step = step
    multiply(scheme.end_derivatives, forcing, course.last_derivatives)


@compilable
def decay_less_one(x: float) -> float:
    """expm1(-x), which is slow, by the cheapest formula that is exact to rounding."""
    if x < 0.01:
        tail = 1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040)))
        return -x * (1 - x * (1 / 2 - x * (1 / 6 - x * tail)))
    if x < 0.5:
        return math.expm1(-x)
    return math.exp(-x) - 1 if x < FORGOTTEN else -1.0
