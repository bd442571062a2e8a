"""Exact linear algebra over formulas: ranks, and the weighted sums that a system conserves."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import flint
import sympy as sp

from rabc._algebra.field import Field, Polynomial, Ratio, multiply, null_space


def generic_rank(rows: Sequence[Sequence[Ratio]]) -> int:
    """The rank for all but special values, taken exactly at one point with 20-digit coordinates."""
    draw = random.Random(0)
    count = rows[0][0].above.context().nvars()
    point = [flint.fmpz(draw.randrange(10**19, 10**20)) for _ in range(count)]

    def at_point(polynomial: Polynomial) -> Any:
        return polynomial.leading_coefficient() if polynomial.is_constant() else polynomial(*point)

    return flint.fmpq_mat(
        [
            [flint.fmpq(at_point(r.above), at_point(r.below)) if r else 0 for r in row]
            for row in rows
        ]
    ).rank()


def conserved_sums(rates: Mapping[sp.Symbol, sp.Expr]) -> list[dict[sp.Symbol, sp.Expr]]:
    """A basis of the weights w, free of the states, for which sum(w[x]*rates[x]) is always 0."""
    states = list(rates)
    field = Field(rates.values())
    one = field.ratio(sp.S.One)
    ratios = [field.ratio(rate) for rate in rates.values()]
    below = one.below
    for ratio in ratios:
        below = multiply(below, ratio.below / below.gcd(ratio.below))
    numerators = [multiply(ratio.above, below / ratio.below) for ratio in ratios]

    def equations(separate: list[bool]) -> list[list[Ratio]]:
        """One row for each monomial in the generators that are marked."""
        rows: dict[Any, list[dict[Any, Any]]] = defaultdict(lambda: [{} for _ in states])
        for column, numerator in enumerate(numerators):
            for powers, coefficient in numerator.terms():
                key = tuple(power * mark for power, mark in zip(powers, separate, strict=True))
                rest = tuple(power - taken for power, taken in zip(powers, key, strict=True))
                rows[key][column][rest] = coefficient
        listed = list(rows.values()) or [[{} for _ in states]]
        return [[Ratio(field.ring.from_dict(part), one.below) for part in row] for row in listed]

    varying = [not g.free_symbols.isdisjoint(states) for g in field.generators] or [False]
    general = equations(varying)
    count = len(states) - generic_rank(general)
    if count == 0:
        return []
    # Most weights are plain numbers, which are far cheaper to find.
    basis = null_space(equations([True] * len(varying)), one)
    if len(basis) < count:
        basis = null_space(general, one)
    return [{states[i]: field.expression(weight) for i, weight in w.items()} for w in basis]
