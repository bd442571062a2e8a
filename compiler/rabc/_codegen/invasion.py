"""What `invasion.py.j2` needs to write `disease_free` and `r0`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rabc._codegen.body import Meanings

if TYPE_CHECKING:
    from rabc._analysis.analyze import Analysis


def context(meanings: Meanings, analysis: Analysis) -> dict[str, Any]:
    """Variables for the template, under `invasion`. `exports` lists its public names."""
    return {"exports": []}
