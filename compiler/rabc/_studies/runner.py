"""A model's generated code, driven by the spec's own names. Every study runs through this."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from rabc._algebra.numbers import Point
from rabc._codegen.memory import load_module
from rabc._codegen.names import field_names
from rabc._codegen.package import model_source
from rabc._errors import RabcError
from rabc._model.model import Model, Parameter, symbol
from rabc._model.overrides import settable_name

if TYPE_CHECKING:
    from rabc._analysis.analyze import Analysis

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Knob:
    """Something that a study may vary."""

    name: str
    #: "rate", "param", "order" or "start".
    kind: str
    value: float | None
    range: tuple[float, float] | None
    description: str


def knobs(model: Model) -> dict[str, Knob]:
    values = Point(model.values)

    def knob(item: Any, kind: str, value: Any) -> Knob:
        number = None if value is None else values.attempt(value)
        ends = None if item.range is None else (float(item.range[0]), float(item.range[1]))
        present = None if number is None else float(number)
        return Knob(item.symbol.name, kind, present, ends, item.description)

    listed = [knob(p, "rate" if p.is_rate else "param", p.value) for p in model.free_parameters]
    listed.append(knob(model.order, "order", model.order.value))
    listed += [knob(c, "start", model.plain(c.start)) for c in model.compartments]
    return {each.name: each for each in listed}


def knob_named(model: Model, name: str) -> Knob:
    """Raises RabcError, with a hint, for a name that cannot be set."""
    return knobs(model)[settable_name(model, name)]


def before_interventions(model: Model) -> Model:
    """The model that R0 and the equilibria are those of."""
    return replace(model, changes=(), pulses=(), counts=(), claims=())


class Runner:
    """`varied` are the knobs that will be set. Raises RabcError if another lacks a needed value."""

    def __init__(self, model: Model, varied: Iterable[Knob]) -> None:
        self.varied = tuple(varied)
        self.states = tuple(state.name for state in model.states)
        self.model, aliases = _with_starts_as_parameters(model, self.varied)
        fields = field_names(self.model)
        #: The field of the module's `Parameters` for each knob.
        self.fields = {k.name: fields[aliases.get(k.name, k.name)] for k in self.varied}
        #: The knobs as the symbols of `self.model`.
        self.symbols = {symbol(aliases.get(k.name, k.name)) for k in self.varied}
        self._require_values()

    def _require_values(self) -> None:
        model = self.model
        formulas = [*(flow.amount for flow in model.flows), *(c.start for c in model.compartments)]
        formulas += [*(p.amount for p in model.pulses), *(c.value for c in model.changes)]
        formulas += [part for when in model.timings for part in when.parts]
        used = {name for formula in formulas for name in model.plain(formula).free_symbols}
        unvalued = [p.symbol for p in model.free_parameters if p.value is None]
        if missing := [name.name for name in unvalued if name in used - self.symbols]:
            raise RabcError(f"no value is given for {', '.join(missing)}: use --set, or the spec")

    @cached_property
    def module(self) -> ModuleType:
        """It can simulate, and nothing is derived for it."""
        return load_module(model_source(self.model))

    @cached_property
    def analysis(self) -> Analysis:
        from rabc._analysis.analyze import analyze

        return analyze(before_interventions(self.model))

    @cached_property
    def analysed_source(self) -> str:
        """A module with `r0` and `disease_free`, of the model before any intervention."""
        return model_source(self.analysis.model, self.analysis)

    @cached_property
    def _analysed(self) -> ModuleType:
        return load_module(self.analysed_source)

    def parameters(self, settings: Mapping[str, Any]) -> Any:
        """The module's `Parameters`. Arrays among the settings make a batch."""
        return self.module.Parameters(**self._by_field(settings))

    def r0(self, settings: Mapping[str, Any]) -> Floats:
        """NaN where there is none."""
        arrays = {field: np.atleast_1d(value) for field, value in self._by_field(settings).items()}
        shape = np.broadcast_shapes(*(np.shape(value) for value in settings.values()))
        if not self.model.infected or 0 in shape:
            return np.full(shape, np.nan)
        return np.reshape(self._analysed.r0(self._analysed.Parameters(**arrays)), shape)

    def _by_field(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {self.fields[name]: value for name, value in settings.items()}


def _with_starts_as_parameters(
    model: Model, varied: Iterable[Knob]
) -> tuple[Model, dict[str, str]]:
    """So that whatever rests on an initial value, R0 included, follows it."""
    taken = {*knobs(model), *(x.name for x in model.definitions), *(c.name for c in model.counts)}
    aliases: dict[str, str] = {}
    added: list[Parameter] = []
    for knob in (knob for knob in varied if knob.kind == "start"):
        alias = f"start_{len(added)}"
        while alias in taken:
            alias += "_"
        aliases[knob.name] = alias
        value = sp.Rational(repr(knob.value or 1.0))
        added.append(Parameter(symbol(alias), False, value, False, None, "", model.order.location))
    compartments = tuple(
        replace(c, start=symbol(aliases[c.symbol.name])) if c.symbol.name in aliases else c
        for c in model.compartments
    )
    return replace(
        model, compartments=compartments, parameters=(*model.parameters, *added)
    ), aliases
