"""A square sparse matrix, as much of one as NumPy alone allows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .problem import Floats

Places = NDArray[np.intp]


def added_up(places: Places, values: Any, size: int) -> Any:
    """The sum of the rows of `values` at each place. `values` has one axis or two."""
    if np.iscomplexobj(values):
        return added_up(places, values.real, size) + 1j * added_up(places, values.imag, size)
    if values.ndim == 1:
        return np.bincount(places, values, size).astype(float)
    width = values.shape[1]
    cells = (places[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), size * width).astype(float).reshape(size, width)


@dataclass(frozen=True, eq=False)
class Sparse:
    """Each entry is listed once, in the order of rows and then columns."""

    size: int
    rows: Places
    columns: Places
    values: Floats

    @staticmethod
    def of(size: int, rows: Places, columns: Places, values: Floats) -> Sparse:
        """Entries in any order. Those at one place are added up, and zeros are left out."""
        cells, places = np.unique(rows * size + columns, return_inverse=True)
        sums = added_up(places, values, len(cells))
        kept = sums != 0
        return Sparse(size, cells[kept] // size, cells[kept] % size, sums[kept])

    def __matmul__(self, other: Any) -> Any:
        weights = self.values if other.ndim == 1 else self.values[:, None]
        return added_up(self.rows, weights * other[self.columns], self.size)

    def dense(self) -> Floats:
        matrix = np.zeros((self.size, self.size))
        matrix[self.rows, self.columns] = self.values
        return matrix

    def among(self, kept: Any) -> Sparse:
        """The rows and columns at these rising positions."""
        place = np.full(self.size, -1)
        place[kept] = np.arange(len(kept))
        rows, columns = place[self.rows], place[self.columns]
        inside = (rows >= 0) & (columns >= 0)
        return Sparse(len(kept), rows[inside], columns[inside], self.values[inside])
