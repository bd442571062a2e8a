"""All that differs between two models."""

from __future__ import annotations

from dataclasses import dataclass, field

from rabc._diff.causes.cause import Cause
from rabc._diff.consequences import Consequences
from rabc._diff.formulas import FormulaChange
from rabc._diff.shares import Shares


@dataclass(frozen=True)
class Difference:
    name: str
    #: "same", "renamed", "changed", "added" or "removed".
    status: str
    infected: tuple[str, ...] = ()
    renamed: dict[str, str] = field(default_factory=dict)
    causes: tuple[Cause, ...] = ()
    consequences: Consequences | None = None
    formula: FormulaChange | None = None
    shares: Shares | None = None
    #: Edits that are no difference in meaning, and that a reviewer may still want to know of.
    notes: tuple[str, ...] = ()
