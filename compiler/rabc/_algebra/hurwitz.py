"""A matrix's characteristic polynomial and a polynomial's Hurwitz determinants, as numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import flint
import numpy as np

from rabc._algebra.numbers import Real, mp
from rabc._algebra.real_roots import fraction, midpoint

Entry = TypeVar("Entry")

_BITS = 600
#: What changes by its own size when the data move by this share counts as zero.
_JITTER = 1e-14


def characteristic_coefficients(block: Sequence[Sequence[Real]]) -> list[Real]:
    """a1 to an, where det(x - block) = x^n + a1*x^(n - 1) + ... + an."""
    count = len(block)
    with flint.ctx.workprec(_BITS):
        exact, moved = (
            flint.arb_mat(count, count, entries).charpoly().coeffs()[-2::-1]
            for entries in _with_jitter([entry for row in block for entry in row])
        )
        return list(map(_unless_noise, exact, moved))


def hurwitz_matrix(coefficients: Sequence[Entry], count: int) -> list[list[Entry | int]]:
    """The first rows and columns of the Hurwitz matrix of a1 to an."""
    known: dict[int, Entry | int] = {0: 1, **dict(enumerate(coefficients, 1))}
    return [[known.get(2 * j - i + 1, 0) for j in range(count)] for i in range(count)]


def needed_determinants(degree: int) -> range:
    """With positive coefficients, every second determinant suffices (Liénard and Chipart)."""
    return range(3 - degree % 2, degree, 2)


def hurwitz_determinant(coefficients: Sequence[Real], count: int) -> Real:
    with flint.ctx.workprec(_BITS):
        exact, moved = (
            flint.arb_mat(hurwitz_matrix(entries, count)).det()
            for entries in _with_jitter(coefficients)
        )
        return _unless_noise(exact, moved)


def _with_jitter(values: Sequence[Real]) -> tuple[list[Any], list[Any]]:
    exact = [flint.arb(fraction(value) if value else 0) for value in values]
    shares = np.random.RandomState(0).uniform(-_JITTER, _JITTER, len(values))
    return exact, [x + x * float(share) for x, share in zip(exact, shares, strict=True)]


def _unless_noise(exact: Any, moved: Any) -> Real:
    return midpoint(exact) if abs(exact) > abs(moved - exact) else mp.zero
