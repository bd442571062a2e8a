"""The part of a formula that changed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from rabc._algebra.field import Field, TooLarge
from rabc._algebra.numbers import Point
from rabc._algebra.tidy import Writer, size

_LONGEST = 40


@dataclass(frozen=True)
class FormulaChange:
    """`new^power` is `old^power` times the factor, or plus the term. With neither, it is long."""

    factor: sp.Expr | None = None
    term: sp.Expr | None = None
    power: int = 1
    #: Where R0 is a maximum and just one of its parts changed, that part's name.
    part: sp.Symbol | None = None


def simple_ratio(old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
    """The new over the old, if that is shorter than either."""
    change = formula_change(old, new)
    is_short = change.factor is not None and size(change.factor) < min(size(old), size(new))
    return change.factor if is_short and change.power == 1 else None


def formula_change(old: sp.Expr, new: sp.Expr) -> FormulaChange:
    roots = [
        factor.exp.q for factor in sp.Mul.make_args(new) if factor.is_Pow and factor.exp.is_Rational
    ]
    power = max(roots, default=1)
    options = []
    with suppress(TooLarge, ZeroDivisionError):
        field = Field([old**power, new**power])
        writer = Writer(field, Point({}))
        before, after = field.ratio(old**power), field.ratio(new**power)
        with suppress(TooLarge, ZeroDivisionError):
            factor = writer.ratio(after / before)
            options.append((size(factor), FormulaChange(factor=factor, power=power)))
        term = writer.ratio(after - before)
        options.append((size(term), FormulaChange(term=term, power=power)))
    short = [option for option in options if option[0] <= _LONGEST]
    return min(short, key=lambda option: option[0])[1] if short else FormulaChange()
