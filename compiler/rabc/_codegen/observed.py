"""A function for shorthands that are compared with data, to follow a generated `model.py`."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from rabc._codegen import layout
from rabc._codegen.body import Body, Meanings
from rabc._model.model import Model, symbol
from rabc._model.timed import with_changes_as_formulas


def observed_source(model: Model, names: Sequence[str]) -> str:
    """Defines `levels(t, y, p)`, with the value of each compartment or shorthand named."""
    body = Body(Meanings(with_changes_as_formulas(model)))
    body.add("return ", sp.Tuple(*map(symbol, names)))
    return "\n".join(["", "def levels(t, y, p):", *(layout.INDENT + x for x in body.lines()), ""])
