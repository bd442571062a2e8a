"""A small matrix's characteristic polynomial as formulas, split into its factors."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from rabc._algebra.field import (
    Field,
    Polynomial,
    Ratio,
    coefficients,
    factorised,
    multiply,
    within_budget,
)

_VARIABLE = sp.Symbol("the variable")


def characteristic_factors(block: Sequence[Sequence[sp.Expr]]) -> tuple[Field, list[list[Ratio]]]:
    """a1 to an of each monic factor, a repeated one as often as it occurs. Raises TooLarge."""
    field = Field([_VARIABLE, *(entry for row in block for entry in row)])
    rows = []
    for index, row in enumerate(block):
        ratios = [-field.ratio(entry) for entry in row]
        ratios[index] += field.ratio(_VARIABLE)
        common = field.ring.constant(1)
        for ratio in ratios:
            common = multiply(common, ratio.below / common.gcd(ratio.below))
        rows.append([multiply(ratio.above, common / ratio.below) for ratio in ratios])
    factors = []
    for factor, power in factorised(_determinant(rows))[1]:
        *others, leading = coefficients(factor, field.position[_VARIABLE])
        if others:
            factors += [[Ratio.of(other, leading) for other in reversed(others)]] * power
    return field, sorted(factors, key=len)


def _determinant(rows: list[list[Polynomial]]) -> Polynomial:
    """By minors, each worked out once: no division, and zeros cost nothing."""
    minors = {frozenset[int](): rows[0][0].context().constant(1)}
    for row in rows:
        larger: dict[frozenset[int], Polynomial] = {}
        for used, minor in minors.items():
            for column, entry in enumerate(row):
                if column not in used and not entry.is_zero():
                    term = multiply(minor, entry) * (-1) ** sum(other > column for other in used)
                    key = used | {column}
                    larger[key] = within_budget(larger.get(key, 0) + term)
        minors = larger
    return minors[frozenset(range(len(rows)))]
