"""Scaling symmetries, by exact linear algebra on exponents (Hubert and Labahn, 2013)."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import sympy as sp
from sympy.polys.matrices import DomainMatrix

#: An expression's dimension, as the power of each symbol's.
Weight = dict[sp.Symbol, sp.Expr]


def combined(*parts: tuple[sp.Expr | int, Weight]) -> Weight:
    total: Weight = {}
    for times, weight in parts:
        for name, power in weight.items():
            total[name] = total.get(name, sp.S.Zero) + times * power
    return {name: power for name, power in total.items() if power != 0}


class Scalings:
    """Collects what it takes for formulas to keep their form when their symbols change units."""

    def __init__(self, varying: Collection[sp.Symbol]) -> None:
        self._varying = varying
        self._rows: list[Weight] = []
        self._weights: dict[sp.Basic, Weight] = {}

    def equate(self, left: Weight, right: Weight) -> None:
        if row := combined((1, left), (-1, right)):
            self._rows.append(row)

    def weight(self, node: sp.Basic) -> Weight:
        if node not in self._weights:
            self._weights[node] = self._weigh(node)
        return self._weights[node]

    def _weigh(self, node: sp.Basic) -> Weight:
        if node.is_Symbol:
            return {node: sp.S.One}
        if node.is_Mul:
            return combined(*((1, self.weight(factor)) for factor in node.args))
        if node.is_Pow and node.exp.free_symbols.isdisjoint(self._varying):
            is_simple = all(p.exp.is_Integer for p in node.exp.atoms(sp.Pow))
            if is_simple and not node.exp.atoms(sp.Function, sp.NumberSymbol, sp.Min, sp.Max):
                for name in node.exp.free_symbols:
                    self.equate(self.weight(name), {})
                return combined((node.exp, self.weight(node.base)))
        if isinstance(node, sp.Piecewise):
            for _, condition in node.args:
                self.weight(condition)
            return self._shared([value for value, _ in node.args])
        if node.is_Add or isinstance(node, sp.Min | sp.Max | sp.Abs):
            return self._shared(node.args)
        if node.is_Relational:
            self._shared(node.args)
        else:
            for argument in node.args:
                self.equate(self.weight(argument), {})
        return {}

    def _shared(self, parts: Sequence[sp.Expr]) -> Weight:
        first, *others = [self.weight(part) for part in parts if part != 0] or [{}]
        for other in others:
            self.equate(first, other)
        return first

    def solve(self, names: Sequence[sp.Symbol]) -> dict[sp.Symbol, Weight]:
        """Each name's dimension in those of a few, which are taken from as late as can be."""
        column = {name: index for index, name in enumerate(names)}
        rows = {i: {column[x]: p for x, p in row.items()} for i, row in enumerate(self._rows)}
        solved: dict[sp.Symbol, Weight] = {name: {name: sp.S.One} for name in names}
        if rows:
            matrix = DomainMatrix.from_dict_sympy(len(rows), len(names), rows).to_field()
            reduced, pivots = matrix.rref(method="GJ")
            for index, row in reduced.to_dod().items():
                solved[names[pivots[index]]] = {
                    names[j]: -matrix.domain.to_sympy(entry)
                    for j, entry in sorted(row.items())
                    if j != pivots[index] and entry
                }
        return solved
