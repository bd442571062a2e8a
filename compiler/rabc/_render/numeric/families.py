"""Tables with a row for each family, however many elements it has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from rabc._render.document import Table, figure
from rabc._strata.model import Family


def heading(family: Family) -> str:
    indices = ", ".join(index.name for index in family.indices)
    return f"{family.name}[{indices}]" if indices else family.name


def extremes(family: Family, values: Any) -> list[str]:
    """The least and the greatest value, each with the first element that has it."""
    if np.isnan(values).any() or not family.indices:
        return ["", ""]
    if figure(values.min()) == figure(values.max()):
        return [f"{figure(values.min())} (all)"] * 2
    cells = []
    for value in (values.min(), values.max()):
        # Rounding must not choose among equals.
        first = np.argwhere(np.isclose(values, value, rtol=1e-9, atol=0))[0]
        labels = family.element(tuple(first)).removeprefix(family.name)
        cells.append(f"{figure(value)} at {labels}")
    return cells


def total(values: Any) -> str:
    return "no value" if np.isnan(values).any() else figure(values.sum())


def amounts(title: str, families: Iterable[tuple[Family, Any]]) -> Table:
    rows = [[heading(f), total(values), *extremes(f, values)] for f, values in families]
    return Table([title, "total", "least", "greatest"], rows)


def parameters(families: Iterable[tuple[Family, Any]]) -> Table:
    rows = []
    for family, values in families:
        least, greatest = extremes(family, values)
        value = least if least == greatest else f"from {least} to {greatest}"
        rows.append([heading(family), value or total(values), family.kind, family.description])
    columns = 4 if any(row[3] for row in rows) else 3
    header = ["parameter", "value", "kind", "description"]
    return Table(header[:columns], [row[:columns] for row in rows])
