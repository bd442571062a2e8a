"""Marches from break to break, choosing the steps and interpolating the output."""

import math

import numpy as np

from .memory import Memory
from .problem import NEGLIGIBLE, ROUNDING, Floats, Problem
from .stages import Attempt, Setback, StageSolver
from .tables import collocation_tables, lagrange_basis
from .watch import Watch

SHORTEST_STEP = 1e-290  # as a share of the horizon
MOST_GROWTH = 6.0


class Stepper:
    """The state of one run. `times` are sorted, distinct and positive."""

    def __init__(self, problem: Problem, times: Floats, max_steps: int) -> None:
        self.problem = problem
        self.times = times
        self.tables = collocation_tables(8 if problem.rtol > 1e-6 else 12, problem.order)
        self.stages = StageSolver(problem, self.tables)
        self.watch = Watch(problem, max_steps)
        self.y = problem.y0
        self.memory = None
        if problem.order < 1:
            self.memory = Memory(self.tables, problem.order, times[-1], len(self.y))
        self.no_drift = np.zeros((len(self.tables.nodes), len(self.y)))
        self.shortest = SHORTEST_STEP * float(times[-1])
        self.output = np.empty((len(times), len(self.y)))
        self.written = 0

    def march(self, start: float, end: float) -> None:
        """Advance from `start` to `end`, between which the right-hand side has no jump in time."""
        tables, watch, order = self.tables, self.watch, self.problem.order
        watch.begin(start, end)
        # The right-hand side is only read strictly inside, whichever side a switch includes.
        inset = min(4 * ROUNDING * end, (end - start) / 2)
        earliest, latest = min(start * (1 + 4 * ROUNDING) or 1e-300, start + inset), end - inset
        offsets = self.times[self.written : self.times.searchsorted(end, "right")] - start
        length = end - start
        done = 0
        # The clock is a sum of two floats: below order 1, a switch needs steps shorter than an ulp.
        elapsed = carry = 0.0
        slope = self._slope(earliest)
        speed = np.zeros_like(slope)
        scale = min(length, self._time_scale(earliest))
        step = scale / 10
        if order < 1:
            # The solution starts like t^order, which no polynomial can interpolate.
            step = min(step, offsets[0] / 100) if len(offsets) else step
        may_grow = True

        while True:
            watch.check_progress(elapsed, self.y)
            remaining = length - elapsed - carry
            last = 1.05 * step >= remaining
            if last:
                step = remaining
            elif step < self.shortest:
                raise watch.failure(start + elapsed, self.y)
            step = max(step, self.shortest)
            times = start + (elapsed + (carry + step * tables.nodes))
            times = np.minimum(np.maximum(times, earliest), latest)
            ahead = (offsets[done] if done < len(offsets) else length) - elapsed
            attempt = self.stages.attempt(
                times,
                step**order,
                self.y,
                slope,
                self.memory.drift(step) if self.memory else self.no_drift,
                self._guess(step, speed),
                self._floor(start + elapsed, step, speed, min(scale, ahead)),
            )
            if isinstance(attempt, Setback):
                watch.rejected(attempt)
                step *= 0.4 if elapsed else 0.1
                may_grow = False
                continue
            error = float(attempt.errors.max()) + 1e-30
            factor = 0.8 * error ** (-1 / len(tables.nodes))
            if not error <= 1:
                watch.rejected(Setback(int(attempt.errors.argmax())))
                step *= max(0.1, factor) if elapsed else max(1e-4, 0.3 * error ** (-0.5 / order))
                may_grow = False
                continue

            if done < len(offsets):
                stop = len(offsets) if last else int(offsets.searchsorted(elapsed + step))
                if stop > done:
                    self._write((offsets[done:stop] - elapsed - carry) / step, attempt)
                    done = stop
            self._accept(float(times[-1]), step, attempt)
            if last:
                return
            slope = self._slope(float(times[-1]))
            speed = (attempt.values[-1] - attempt.values[-2]) / (step * (1 - tables.nodes[-2]))
            carry += step
            total = elapsed + carry
            elapsed, carry = total, carry - (total - elapsed)
            limit = MOST_GROWTH if attempt.iterations < 8 else 1.5
            step *= min(factor, limit if may_grow and attempt.iterations < 12 else 1.0)
            may_grow = True

    def _slope(self, t: float) -> Floats:
        slope = np.asarray(self.problem.rhs(np.float64(t), self.y), dtype=float)
        if not math.isfinite(slope.sum()):
            index = int(np.isfinite(slope).argmin())
            raise self.watch.not_finite(t if t > 1e-300 else 0.0, self.y, index)
        return slope

    def _time_scale(self, t: float) -> float:
        """The time in which the fastest compartment responds to itself."""
        rates = np.abs(np.diagonal(self.problem.jacobian(np.float64(t), self.y)))
        fastest = rates[np.isfinite(rates)].max(initial=0.0)
        return max(float(fastest ** (-1 / self.problem.order)), 1e20 * self.shortest)

    def _guess(self, step: float, speed: Floats) -> Floats:
        """Stage values if each compartment kept its present rate of growth, within reason."""
        growth = np.fmin(np.fmax(step * speed / self.y, -5.0), 3.0)
        return self.y * np.exp(self.tables.nodes[:, None] * growth)

    def _floor(self, t: float, step: float, speed: Floats, ahead: float) -> Floats:
        """The absolute error allowed on top of the relative one."""
        rtol, watch = self.problem.rtol, self.watch
        # No value is better defined than its change within the rounding of t.
        floor = watch.floor + np.minimum((4 * ROUNDING * t) * np.abs(speed), rtol * watch.peaks)
        if step <= 0.1 * rtol * ahead:
            # Growth from 0 like t^40 looks the same on a step of any length. What it gains in
            # so short a step is a negligible share of what it will hold at the next output.
            floor[self.y == 0] = math.inf
        return floor

    def _accept(self, t: float, step: float, attempt: Attempt) -> None:
        self.y = attempt.values[-1]
        self.y[np.abs(self.y) < NEGLIGIBLE] = 0
        self.watch.accepted(t, step, attempt)
        if self.memory:
            self.memory.record(step, attempt.forcing)

    def _write(self, fractions: Floats, attempt: Attempt) -> None:
        values = attempt.values
        weights = lagrange_basis(self.tables.knots, fractions)
        rows = values[0] + weights @ (values - values[0])
        rows[np.abs(rows) < NEGLIGIBLE] = 0
        self.output[self.written : self.written + len(rows)] = rows
        self.written += len(rows)
