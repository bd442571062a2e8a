"""A family's values from a CSV file, with or without labels."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rabc._errors import RabcError
from rabc._strata.model import Index
from rabc._syntax.diagnostics import near_miss
from rabc._syntax.scanner import normal_name

Row = tuple[int, list[str]]


def table_from(text: str, indices: Sequence[Index]) -> NDArray[np.float64]:
    """Raises RabcError, with the row, if the text does not hold one number for each element."""
    return _Reader(text, indices).table()


def _key(label: str) -> str:
    return re.sub(r"[\s_-]+", "_", normal_name(label).strip().casefold())


class _Reader:
    def __init__(self, text: str, indices: Sequence[Index]) -> None:
        self._indices = indices
        self._shape = tuple(len(index.labels) for index in indices)
        self._keys = [
            {_key(x): k for k, x in enumerate(index.labels)} | index.places for index in indices
        ]
        text = re.sub(r"\Asep=.\n", "\n", text)
        lines = [
            line for line in text.split("\n") if line.strip(' ,;\t"') and not line.startswith("#")
        ]
        last = re.sub(r'"[^"]*"', "", lines[-1]) if lines else ""
        is_column = len(indices) == 1 and len(lines) >= self._shape[0] > 2
        delimiter = next(
            (mark for mark in "\t;,|" if mark in last), " " if " " in last.strip() else ","
        )
        if is_column and all(
            re.fullmatch(r"\s*\d+(,\d+)?\s*", line) for line in lines[-self._shape[0] :]
        ):
            firsts = {line.split(",")[0].strip() for line in lines[-self._shape[0] :]}
            delimiter = delimiter if firsts == set(indices[0].labels) else ";"
        try:
            cells = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            rows = [
                (cells.line_num, row) for row in cells if any(row) and not row[0].startswith("#")
            ]
        except csv.Error as error:
            raise RabcError(f"it is not CSV ({error})") from None
        for _, row in rows:
            while row and not row[-1].strip():
                row.pop()
        self._rows = [row for row in rows if row[1]]
        self._has_decimal_commas = delimiter != "," and "," in "".join(lines[-self._shape[0] :])

    def table(self) -> NDArray[np.float64]:
        # Title rows and headers come first, and hold no number where the values stand.
        first = next((k for k, (_, row) in enumerate(self._rows) if self._is_data(row)), None)
        if first is None:
            raise RabcError("it holds no numbers")
        header, rows = self._rows[first - 1] if first else None, self._rows[first:]
        count, width = self._shape[0], len(rows[-1][1])
        if (
            len(self._shape) == 1
            and count > 1
            and width >= count
            and len(rows) <= 2
            and (len(rows) == 1 or width > 2)
        ):
            columns = self._columns(rows[0] if len(rows) == 2 else header, 0)
            return self._numbers(rows[-1], width - count, count)[columns]
        if len(self._shape) == 1 and width == 1:
            self._require(len(rows), count, "values")
            return np.concatenate([self._numbers(row, 0, 1) for row in rows])
        if len(self._shape) == 2 and not self._is_long(rows):
            return self._matrix(header, rows)
        return self._long(rows)

    def _is_data(self, row: list[str]) -> bool:
        is_numbered_header = not row[0].strip() and len(self._shape) == 2
        return self._number(row[-1]) is not None and not is_numbered_header

    def _is_long(self, rows: list[Row]) -> bool:
        """Whether each row has two labels and a value, and is no row of a matrix."""
        if any(len(row) != 3 for _, row in rows):
            return False
        is_numbered = self._number(rows[0][1][1]) is not None
        could_be_matrix = self._shape[1] in (2, 3) and len(rows) - self._shape[0] in (0, 1)
        return not (is_numbered and could_be_matrix)

    def _matrix(self, header: Row | None, rows: list[Row]) -> NDArray[np.float64]:
        count, width = self._shape
        if len(rows) == count + 1 and {self._place(1, x) for x in rows[0][1][-width:]} == set(
            range(width)
        ):
            header, rows = rows[0], rows[1:]
        self._require(len(rows), count, "rows of numbers")
        is_labelled = len(rows[0][1]) == width + 1 or self._number(rows[0][1][0]) is None
        values = np.array([self._numbers(row, int(is_labelled), width) for row in rows])
        values = values[:, self._columns(header, 1)]
        return values[self._matched(0, [(n, row[0]) for n, row in rows])] if is_labelled else values

    def _long(self, rows: list[Row]) -> NDArray[np.float64]:
        """Labels, then the value. With several indices, an element that is not listed is 0."""
        size = len(self._shape)
        values = np.full(self._shape, np.nan)
        for number, row in rows:
            value = self._numbers((number, row), size, 1)[0]
            place = tuple(self._label(axis, number, row[axis]) for axis in range(size))
            if not np.isnan(values[place]):
                raise RabcError(f"row {number} repeats {', '.join(row[:size])}")
            values[place] = value
        if size == 1 and np.isnan(values).any():
            raise RabcError(
                f"it has no value for `{self._indices[0].labels[np.isnan(values).argmax()]}`"
            )
        return np.nan_to_num(values)

    def _columns(self, header: Row | None, axis: int) -> list[int]:
        """A header that is as wide as the table must name its columns. Any other is a title."""
        width = self._shape[axis]
        if header is None or len(header[1]) < max(width, 2):
            return list(range(width))
        return self._matched(axis, [(header[0], label) for label in header[1][-width:]])

    def _matched(self, axis: int, labels: list[tuple[int, str]]) -> list[int]:
        """Where each label of the index stands among these."""
        found: dict[int, int] = {}
        for position, (number, label) in enumerate(labels):
            if found.setdefault(self._label(axis, number, label), position) != position:
                raise RabcError(f"row {number} repeats `{label}`")
        return [found[place] for place in range(len(labels))]

    def _place(self, axis: int, label: str) -> int | None:
        return self._keys[axis].get(label.strip(), self._keys[axis].get(_key(label)))

    def _label(self, axis: int, number: int, label: str) -> int:
        if (place := self._place(axis, label)) is None:
            index = self._indices[axis]
            meant = near_miss(label.strip(), index.labels[:2000])
            hint = f" (did you mean `{meant}`?)" if meant else ""
            raise RabcError(
                f"row {number} has `{label:.40}`, which is not in the index {index.name}{hint}"
            )
        return place

    def _number(self, cell: str) -> float | None:
        text = cell.strip().replace("−", "-")
        if self._has_decimal_commas:
            text = text.replace(".", "") if "," in text else text
            text = text.replace(",", ".")
        elif re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
            text = text.replace(",", "")
        try:
            return float(text) if "_" not in text and math.isfinite(float(text)) else None
        except ValueError:
            return None

    def _numbers(self, row: Row, first: int, count: int) -> NDArray[np.float64]:
        number, cells = row
        if len(cells) != first + count or first < 0:
            raise RabcError(
                f"row {number} has {len(cells)} cells, where {max(first, 0) + count} are needed"
            )
        values = [0.0 if cell == "0" else self._number(cell) for cell in cells[first:]]
        for cell, value in zip(cells[first:], values, strict=True):
            if value is None:
                fault = f"`{cell:.40}`, which is not a number" if cell.strip() else "an empty cell"
                raise RabcError(f"row {number} has {fault}")
            if self._has_decimal_commas and "." in cell and "," not in cell:
                raise RabcError(
                    f"row {number} has `{cell}`, though other numbers have decimal commas"
                )
        return np.array(values, dtype=float)

    @staticmethod
    def _require(found: int, wanted: int, what: str) -> None:
        if found != wanted:
            raise RabcError(f"it has {found} {what}, where {wanted} are needed")
