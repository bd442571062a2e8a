"""Which parts of R0's formula a parameter reaches."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from rabc._algebra.names import Formula, Names
from rabc._algebra.numbers import Point, Real
from rabc._algebra.tidy import size
from rabc._analysis.derivation import Derivation
from rabc._model.model import substitute


class Dependence:
    def __init__(self, found: Derivation, formula: Formula) -> None:
        self.expression = formula.expression
        self.meanings = {**found.names.meanings, **dict(formula.where)}
        self.names = Names((), self.meanings)
        #: At the present values, with arbitrary ones for the parameters that have none.
        self.point = formula.at(found.system.trial().updated(self.meanings))
        self._behind: dict[sp.Basic, frozenset[sp.Symbol]] = {}
        self._fixed = {
            *found.system.zeroed,
            *(name for condition in found.r0.assumed for name in self.behind(condition)),
        }
        for name, _ in formula.where:
            self.behind(name)

    def behind(self, node: sp.Basic) -> frozenset[sp.Symbol]:
        """The parameters in a part, once every name is written out."""
        if node not in self._behind:
            if node in self.meanings:
                self._behind[node] = self.behind(self.meanings[node])
            elif node.is_Symbol:
                self._behind[node] = frozenset([node])
            else:
                self._behind[node] = frozenset().union(*map(self.behind, node.args))
        return self._behind[node]

    def is_general_in(self, name: sp.Symbol) -> bool:
        """Whether the formula was derived with no assumption about the parameter."""
        return name not in self._fixed

    def moved(self, name: sp.Symbol, value: Real) -> Point:
        return _Moved(self, name, {**self.point.given, name: value})

    def opened(self, expression: sp.Expr, name: sp.Symbol | None = None) -> sp.Expr:
        """With the names that hide the parameter written out; without one, all names."""
        meanings: dict[sp.Symbol, sp.Expr] = {}
        for other, meaning in self.names.where([expression]):
            if name is None or name in self.behind(other):
                meanings[other] = substitute(meaning, meanings)
        return substitute(expression, meanings)


class _Moved(Point):
    """Works out afresh only what the parameter reaches."""

    def __init__(self, whole: Dependence, name: sp.Symbol, values: Mapping[sp.Symbol, Any]) -> None:
        super().__init__(values)
        self._whole, self._name = whole, name

    def __call__(self, node: sp.Basic) -> Real:
        if self._name in self._whole.behind(node):
            return super().__call__(node)
        return self._whole.point(node)


@lru_cache(maxsize=4)
def dependence(found: Derivation) -> Dependence | None:
    return found.r0.formula and Dependence(found, found.r0.formula)


def length(formula: Formula) -> float:
    return size(formula.expression) + sum(1 + size(meaning) for _, meaning in formula.where)
