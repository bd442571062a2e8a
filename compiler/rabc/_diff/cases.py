"""Every branch of `if`, `min`, `max` and `abs`, however unlikely a trial is to fall in it."""

from __future__ import annotations

import random
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, product
from typing import Any

import sympy as sp

from rabc._algebra.field import Field, Polynomial, factorised
from rabc._algebra.numbers import Point, mp

_MOST_CASES = 256


def sign_tests(node: sp.Basic) -> list[sp.Expr]:
    """The expressions whose signs settle a choice."""
    if node.is_Relational or isinstance(node, sp.Min | sp.Max):
        return [a - b for a, b in combinations(node.args, 2)]
    return [node.args[0]] if isinstance(node, sp.Abs) else []


def cases(both: sp.Tuple, trial: Point) -> Iterator[Point]:
    """The trial, once for each way in which the factors of the tests might have their signs."""
    tests = list(dict.fromkeys(t for node in sp.preorder_traversal(both) for t in sign_tests(node)))
    field = Field(tests)
    signed = [
        i for i, g in enumerate(field.generators) if not (g.is_Atom or g.is_Pow or g.func is sp.exp)
    ]
    switches: list[Polynomial] = []
    parts: dict[sp.Expr, tuple[int, list[int]]] = {}
    for test in tests:
        ratio, sign, used = field.ratio(test), 1, []
        for content, factors in map(factorised, (ratio.above, ratio.below)):
            sign *= (content > 0) - (content < 0)
            for factor, power in factors:
                if power % 2 and not _exclude(-factor, -factor, signed):
                    switches += [factor] * (factor not in switches)
                    used.append(switches.index(factor))
        parts[test] = sign, used
    clashes = {
        ((i, a), (j, b))
        for i, j in combinations(range(len(switches)), 2)
        for a, b in product((1, -1), repeat=2)
        if _exclude(a * switches[i], b * switches[j], signed)
    }
    for way in _ways(len(switches), clashes):
        signs = {
            t: sign * (-1) ** sum(way[i] < 0 for i in used) for t, (sign, used) in parts.items()
        }
        yield _Case(trial, signs)


def _ways(count: int, clashes: set[tuple[tuple[int, int], tuple[int, int]]]) -> list[list[int]]:
    draw = random.Random(0)
    ways: list[list[int]] = [[]]
    for j in range(count):
        ways = [
            [*way, b]
            for way in ways
            for b in (1, -1)
            if not any((earlier, (j, b)) in clashes for earlier in enumerate(way))
        ]
        ways = draw.sample(ways, min(len(ways), _MOST_CASES))
    return ways


def _exclude(one: Polynomial, other: Polynomial, signed: list[int]) -> bool:
    """Whether both cannot be positive, as 5 - t and t - 10: one + k*other has no positive term."""
    left, right = dict(one.terms()), dict(other.terms())
    lows, highs = [Fraction(0)], []
    for powers in {*left, *right}:
        a, b = int(left.get(powers, 0)), int(right.get(powers, 0))
        either_sign = any(powers[i] for i in signed)
        if b == 0 and (a > 0 or either_sign):
            return False
        if b < 0 or (b and either_sign):
            lows.append(Fraction(-a, b))
        if b > 0 or (b and either_sign):
            highs.append(Fraction(-a, b))
    return not highs or (max(lows) <= min(highs) and min(highs) > 0)


class _Case(Point):
    def __init__(self, trial: Point, signs: dict[sp.Expr, int]) -> None:
        super().__init__(trial.given)
        self._signs = signs

    def _evaluate(self, node: sp.Basic) -> Any:
        signs = [self._signs[test] for test in sign_tests(node)]
        if not signs:
            return super()._evaluate(node)
        if node.is_Relational:
            return bool(node.func(signs[0], 0))
        if isinstance(node, sp.Abs):
            return signs[0] * self(node.args[0])
        wins = dict.fromkeys(node.args, 0)
        for (a, b), sign in zip(combinations(node.args, 2), signs, strict=True):
            wins[a if (sign > 0) == isinstance(node, sp.Max) else b] += 1
        # Signs that go round in a circle belong to no real case.
        best = max(wins, key=wins.__getitem__)
        return self(best) if wins[best] == len(wins) - 1 else mp.nan
