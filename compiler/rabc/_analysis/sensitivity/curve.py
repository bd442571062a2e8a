"""R0 as one parameter moves, by numbers alone. It reads the flows, and never R0's formula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from rabc._algebra.derivatives import Differentiator, Gradient
from rabc._algebra.field import TooLarge
from rabc._algebra.invariants import conserved_sums
from rabc._analysis.clean_start import clean_start
from rabc._analysis.derivation import Derivation, derive
from rabc._analysis.disease_free import amounts_without_infection
from rabc._analysis.sensitivity.arrays import Arrays
from rabc._analysis.sensitivity.batches import radii, relax
from rabc._analysis.system import System, describe
from rabc._runtime.invasion import contagious
from rabc._runtime.settle import Autonomous, NoResult, settle

_TRACE = 1e-60


@dataclass(frozen=True)
class Fault:
    """Why there is no R0 at some value."""

    text: str
    #: Whether the value makes no sense in the model, so that nothing is lost by leaving it out.
    absurd: bool = False


STATE_CHANGES = Fault("the disease-free state changes or is lost")
NO_DECAY = Fault("the infected persist even with no new infections")
NEGATIVE_ENTRY = Fault("an infection or a transition has a negative rate", absurd=True)
NOT_SMOOTH = Fault("the flows have no finite derivative")


class Flows:
    """What the curves of one system share."""

    def __init__(self, system: System) -> None:
        self.system, model = system, system.model
        differentiate = Differentiator({x: (x, {x: sp.S.One}) for x in model.states})
        self.gradients = [differentiate(amount)[1] for amount in system.amounts]
        self.rates = system.net(amounts_without_infection(system))
        self.core = [x for x in model.uninfected if x not in system.tallies]
        self.slopes = {x: differentiate(self.rates[x])[1] for x in self.core}
        self.start = clean_start(system)
        self.is_infection = [model.is_infection(flow) for flow in model.flows]
        rates = {p.symbol: system.plain(p.symbol) for p in model.parameters if p.is_rate}
        #: What must not turn negative, flows aside.
        self.signed = {
            f"the rate {name}": rate for name, rate in rates.items() if not rate.has(*model.states)
        } | {f"the start of {c.symbol}": system.plain(c.start) for c in model.compartments}


@lru_cache(maxsize=4)
def _flows(found: Derivation, zeroed: tuple[sp.Symbol, ...], fractional: bool) -> Flows:
    system = found.system
    if (zeroed, fractional) != (system.zeroed, system.fractional):
        system = replace(system, zeroed=zeroed, fractional=fractional)
    return Flows(system)


class Curve:
    """Needs a derivation whose R0 has a value. Raises Unavailable if the flows have none."""

    def __init__(self, found: Derivation, name: sp.Symbol) -> None:
        assert found.state is not None
        system, state = found.system, found.state
        self._name, self._model = name, system.model
        order = self._model.order.symbol
        zeroed = tuple(other for other in system.zeroed if other != name)
        fractional = system.fractional or name == order
        self._flows: Flows = _flows(found, zeroed, fractional)
        self.present = float(system.values(name))
        self._held = state.stated
        if self._held and (zeroed, fractional) != (system.zeroed, system.fractional):
            general = derive(self._model, fractional).state
            self._held = general.stated if general else self._held
        self._free = [x for x in self._flows.core if x not in self._held]
        self._now = {x: np.float64(state.values.get(x, 0)) for x in self._model.states}
        self._formulas = {}
        meanings = {}
        if (zeroed, fractional) == (system.zeroed, system.fractional):
            self._formulas = {x: f.expression for x, f in state.formulas.items()}
            meanings = {k: v for f in state.formulas.values() for k, v in f.where}
        self._is_closed = all(x in self._formulas for x in self._free)
        #: Whether a closed form, where it is stable, is the state that is reached.
        self.is_sole = self._is_closed and state.sole
        numbers = {k: np.float64(v) for k, v in {**self._model.values, order: system.order}.items()}
        self._values = Arrays({**numbers, **meanings, **self._flows.system.constants})
        self._solved: dict[float, Any] = {}
        self._stable, self._conserved = state.stable, state.conserved

    def __call__(self, values: Any) -> tuple[Any, list[Fault | None]]:
        """R0 at each value, NaN where it has none; and what is wrong there, if anything."""
        # The present value goes first, as the measure of what is normal for this model.
        values = np.r_[self.present, values]
        with np.errstate(all="ignore"):
            at = self._values.updated({self._name: values})
            state, is_rest = self._state(at, values)
            new, moves = self._matrices(at.updated(state), len(values))
            checks = self._negatives(at, len(values))
            off = moves * (1 - np.eye(moves.shape[1]))
            finite = np.isfinite(new + moves).all(axis=(1, 2))
            checks += [
                (STATE_CHANGES, ~is_rest),
                (NOT_SMOOTH, ~finite),
                (NEGATIVE_ENTRY, ((new < 0) | (off > 0)).any(axis=(1, 2))),
            ]
            usable = ~np.any([failed for _, failed in checks], axis=0)
            r0 = np.full(len(values), np.nan)
            if usable.any():
                needed = contagious(*(np.abs(m[usable]).max(axis=0) for m in (new, moves)))
                block = np.ix_(np.flatnonzero(usable), needed, needed)
                r0[usable] = radii(new[block], moves[block])
        faults = np.full(len(values), None)
        for fault, failed in reversed([*checks, (NO_DECAY, np.isnan(r0))]):
            faults[failed] = fault
        return r0[1:], list(faults[1:])

    def is_reached(self, value: float) -> bool:
        """Whether a simulation from the start ends at the state that R0 was worked out for."""
        if self.is_sole or not self._free:
            return True
        with np.errstate(all="ignore"):
            values = np.array([value])
            state, _ = self._state(self._values.updated({self._name: values}), values)
            at = self._values.updated({self._name: np.float64(value)})
            start = np.array([at(self._flows.start[x]) for x in self._free])
            try:
                end = settle(self._without_infection(at, self._free), start)
            except NoResult:
                return False
        followed = np.array([state[x][0] for x in self._free])
        return bool(np.allclose(end, followed, rtol=1e-6, atol=1e-12 * end.max()))

    def _without_infection(self, at: Arrays, states: Sequence[sp.Symbol]) -> Autonomous:
        def placed(state: Any) -> Arrays:
            return at.updated({**self._held, **dict(zip(states, state, strict=True))})

        def rhs(state: Any) -> Any:
            return _stacked(placed(state), [self._flows.rates[x] for x in states], state.shape[1:])

        def jacobian(state: Any) -> Any:
            point, matrix = placed(state), np.zeros((len(states), *state.shape))
            for row, x in enumerate(states):
                for column, y in enumerate(states):
                    if y in self._flows.slopes[x]:
                        matrix[row, column] = point(self._flows.slopes[x][y])
            return matrix

        return Autonomous([x.name for x in states], rhs, jacobian, at(self._model.order.symbol))

    @cached_property
    def _sums(self) -> list[dict[sp.Symbol, sp.Expr]]:
        with suppress(TooLarge):
            rates = {x: self._flows.rates[x].xreplace(self._held) for x in self._free}
            return list(conserved_sums(rates))
        return []

    def _state(self, at: Arrays, values: Any) -> tuple[dict[sp.Symbol, Any], Any]:
        free, shape = self._free, values.shape
        found = dict(zip(self._held, _stacked(at, [*self._held.values()], shape), strict=True))
        sound = np.ones(shape, dtype=bool)
        if free:
            system = self._without_infection(at, free)
            start = _stacked(at, [self._flows.start[x] for x in free], shape)
            if self._is_closed:
                state = _stacked(at, [self._formulas[x] for x in free], shape)
                conserved = self._conserved
            else:
                weights = [
                    _stacked(at, [w.get(x, sp.S.Zero) for x in free], shape) for w in self._sums
                ]
                state, conserved = relax(system, self._guess(values), weights, start), len(weights)
            if self._stable:
                sound = system.attracts(state, np.where(state > 0, 1.0, 0.0), conserved)
            else:
                sound = system.at_rest(state).all(axis=0)
            if not self._is_closed:
                self._solved |= dict(zip(values[sound], state.T[sound], strict=True))
            found |= dict(zip(free, state, strict=True))
        if self._held:
            core = self._flows.core
            whole = np.array([found[x] for x in core]).reshape(len(core), *shape)
            sound &= self._without_infection(at, core).at_rest(whole).all(axis=0)
        for level in found.values():
            sound &= level >= 0
        traces = {x: np.float64(_TRACE * (i + 1)) for i, x in enumerate(self._model.infected)}
        return {**self._now, **found, **traces}, sound

    def _guess(self, values: Any) -> Any:
        solved = {self.present: [self._now[x] for x in self._free]} | self._solved
        known = sorted(solved)
        rows = np.array([solved[value] for value in known]).T
        return np.array([np.interp(values, known, row) for row in rows])

    def _matrices(self, at: Arrays, count: int) -> tuple[Any, Any]:
        place = {x: index for index, x in enumerate(self._model.infected)}
        new, moves = np.zeros((2, len(place), len(place), count))
        flows = self._flows
        for flow, gradient, is_new in zip(
            self._model.flows, flows.gradients, flows.is_infection, strict=True
        ):
            if flow.source not in place and flow.target not in place:
                continue
            for column, slope in _slopes(at, gradient, place):
                if flow.target in place:
                    (new if is_new else moves)[place[flow.target], column] += (
                        slope if is_new else -slope
                    )
                if flow.source in place:
                    moves[place[flow.source], column] += slope
        return np.moveaxis(new, 2, 0), np.moveaxis(moves, 2, 0)

    def _negatives(self, at: Arrays, count: int) -> list[tuple[Fault, Any]]:
        """A flow such as logistic growth may be negative somewhere, but not at every size."""
        sizes = np.array([[1e-9], [1e-3], [1e6]])
        largest = max(self._now.values()) or 1.0
        probes = at.updated({x: sizes * (level or largest / 10) for x, level in self._now.items()})
        signs = [(what, at(amount) < 0) for what, amount in self._flows.signed.items()]
        for flow, amount in zip(self._model.flows, self._flows.system.amounts, strict=True):
            negative = probes(amount) < 0
            signs.append(
                (f"the flow {describe(flow)}", negative.all(0) if negative.ndim == 2 else negative)
            )
        return [
            (Fault(f"{what} is negative", absurd=True), negative)
            for what, negative in signs
            if negative.shape == (count,) and not negative[0] and negative.any()
        ]


def _slopes(at: Arrays, gradient: Gradient, place: Mapping[sp.Symbol, int]) -> list[Any]:
    """Without what is left of terms that vanish with the infection."""
    slopes = [(place[x], at(slope)) for x, slope in gradient.items() if x in place]
    return [(column, slope * ~(abs(slope) < 1e20 * _TRACE)) for column, slope in slopes]


def _stacked(at: Arrays, formulas: Sequence[sp.Expr], shape: tuple[int, ...]) -> Any:
    result = np.empty((len(formulas), *shape))
    for index, formula in enumerate(formulas):
        result[index] = at(formula)
    return result
