"""A formula multiplied out in some of its symbols only."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

import sympy as sp

from rabc._algebra.field import TooLarge

_MOST_PRODUCTS = 600
_HIGHEST_POWER = 4

#: The constant that multiplies each part that varies; 1 is the part of the constant term.
Terms = dict[sp.Expr, sp.Expr]


def terms_of(node: sp.Expr, varies: Callable[[sp.Basic], bool]) -> Terms:
    if not varies(node):
        return {sp.S.One: node} if node != 0 else {}
    if node.is_Add:
        return _summed(pair for term in node.args for pair in terms_of(term, varies).items())
    if node.is_Pow and node.exp.is_Integer and 1 < node.exp <= _HIGHEST_POWER:
        factors = [node.base] * int(node.exp)
    elif node.is_Mul:
        factors = list(node.args)
    else:
        return {node: sp.S.One}
    product: Terms = {sp.S.One: sp.S.One}
    for factor in factors:
        terms = terms_of(factor, varies)
        if len(product) * len(terms) > _MOST_PRODUCTS:
            raise TooLarge
        product = _summed((x * y, a * b) for x, a in product.items() for y, b in terms.items())
    return product


def _summed(pairs: Iterable[tuple[sp.Expr, sp.Expr]]) -> Terms:
    listed = defaultdict(list)
    for part, coefficient in pairs:
        listed[part].append(coefficient)
    sums = {part: sp.Add(*coefficients) for part, coefficients in listed.items()}
    return {part: total for part, total in sums.items() if total != 0}
