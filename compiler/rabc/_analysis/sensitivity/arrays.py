"""Formulas at many points at once, in floating point, with no step of compilation."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.tanh: np.tanh,
    sp.Abs: np.abs,
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    sp.Pow: operator.pow,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
}
_FOLDS: dict[Any, Callable[[Any, Any], Any]] = {
    sp.Add: operator.add,
    sp.Mul: operator.mul,
    sp.Min: np.minimum,
    sp.Max: np.maximum,
    sp.And: np.logical_and,
    sp.Or: np.logical_or,
}


class Arrays:
    """Like `Point`, but a symbol may stand for an array, and what has no value is NaN."""

    def __init__(self, given: Mapping[sp.Symbol, Any]) -> None:
        self._given = given
        self._known: dict[sp.Basic, Any] = {}

    def updated(self, values: Mapping[sp.Symbol, Any]) -> Arrays:
        return Arrays({**self._given, **values})

    def __call__(self, node: sp.Basic) -> Any:
        value = self._known.get(node)
        if value is None:
            value = self._known[node] = self._evaluate(node)
        return value

    def _evaluate(self, node: sp.Basic) -> Any:
        if node.is_Symbol:
            value = self._given.get(node, np.float64("nan"))
            return self(value) if isinstance(value, sp.Basic) else value
        if fold := _FOLDS.get(type(node)):
            return reduce(fold, map(self, node.args))
        if operation := _OPERATIONS.get(type(node)):
            return operation(*map(self, node.args))
        if isinstance(node, sp.Piecewise):
            value = np.nan
            for branch, holds in reversed(node.args):
                value = np.where(self(holds), self(branch), value)
            return value
        if node is sp.true or node is sp.false:
            return np.bool_(bool(node))
        return np.float64(node if node.is_number and node.is_real else "nan")


def stacked(at: Arrays, formulas: Sequence[sp.Expr], shape: tuple[int, ...]) -> Any:
    result = np.empty((len(formulas), *shape))
    for index, formula in enumerate(formulas):
        result[index] = at(formula)
    return result
