"""A document that knows nothing of its final format."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from rabc._algebra.names import Where


@dataclass(frozen=True)
class Label:
    """The name of a result, such as R0, S' or F[E, I]."""

    head: str | sp.Symbol
    indices: tuple[sp.Symbol, ...] = ()
    mark: str = ""


@dataclass(frozen=True)
class Arrow:
    source: sp.Symbol | None
    target: sp.Symbol | None


#: Plain words, or mathematics.
Inline: TypeAlias = str | Label | Arrow | sp.Basic
Line = Sequence[Inline]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    line: Line


@dataclass(frozen=True)
class Bullets:
    lines: Sequence[Line]


@dataclass(frozen=True)
class Equation:
    """`left = formula = value`, where the formula or the value may be absent."""

    left: Inline
    formula: sp.Expr | None
    value: Any = None


@dataclass(frozen=True)
class Equations:
    rows: Sequence[Equation]
    where: Where = ()


@dataclass(frozen=True)
class Table:
    header: Sequence[Inline]
    rows: Sequence[Sequence[Inline]]


Block = Heading | Paragraph | Bullets | Equations | Table


def say(*parts: Inline) -> Paragraph:
    return Paragraph(parts)


def series(items: Iterable[Inline], last: str = " and ") -> list[Inline]:
    """`a, b and c`."""
    listed = list(items)
    line: list[Inline] = []
    for index, item in enumerate(listed):
        line += [last if index == len(listed) - 1 else ", "] * bool(index) + [item]
    return line


def figure(value: Any, digits: int = 6) -> str:
    """A number for people to read."""
    mantissa, _, exponent = f"{float(value) + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa
