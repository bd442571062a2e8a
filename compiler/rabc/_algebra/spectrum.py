"""Eigenvalues that are right to every printed digit, repeated and tiny ones included."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TypeVar

import flint
import numpy as np

from rabc._algebra.graphs import strong_components
from rabc._algebra.numbers import Real
from rabc._algebra.real_roots import fraction, midpoint

Node = TypeVar("Node", bound=Hashable)

#: Past this size a block's characteristic polynomial is slow, and LAPACK takes over.
_LARGEST_EXACT_BLOCK = 24
#: A part this small beside the block's largest rate is what rounding leaves of a zero.
_EXACT_NOISE, _FLOAT_NOISE = 1e-18, 1e-13


def eigenvalues(matrix: Mapping[Node, Mapping[Node, Real]]) -> list[complex]:
    """Of a sparse matrix given by rows, with the largest real part first."""
    entries = {x: {y: entry for y, entry in row.items() if entry} for x, row in matrix.items()}
    found = []
    for group in strong_components(entries):
        found += _of_block([[entries[x].get(y, 0) for y in group] for x in group])
    return in_order(found)


def in_order(values: list[complex]) -> list[complex]:
    return sorted(values, key=lambda value: (-value.real, -value.imag))


def without_noise(values: list[complex], noise: float) -> list[complex]:
    return [
        complex(*(part if abs(part) > noise else 0.0 for part in (value.real, value.imag)))
        for value in values
    ]


def _of_block(block: list[list[Real]]) -> list[complex]:
    if len(block) == 1:
        return [complex(float(block[0][0]))]
    if len(block) > _LARGEST_EXACT_BLOCK:
        values = [complex(value) for value in np.linalg.eigvals(np.array(block, dtype=float))]
        noise = _FLOAT_NOISE
    else:
        polynomial = flint.fmpq_mat([list(map(fraction, row)) for row in block]).charpoly()
        with flint.ctx.workprec(100):
            values = [
                complex(float(midpoint(root.real)), float(midpoint(root.imag)))
                for root, repeats in polynomial.complex_roots()
                for _ in range(repeats)
            ]
        noise = _EXACT_NOISE
    rates = [*map(abs, values), *(abs(float(row[i])) for i, row in enumerate(block))]
    return without_noise(values, noise * max(rates))
