"""An analysis in each of its formats."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rabc._analysis.analyze import Analysis
from rabc._render import writers
from rabc._render.analysis_json import as_json
from rabc._render.document import Block
from rabc._render.sections import invasion, model, summary

if TYPE_CHECKING:
    from rich.console import Console

_SECTIONS = (
    summary.summary,
    model.description,
    invasion.disease_free,
    invasion.reproduction,
    model.jacobian,
)


def document(analysis: Analysis) -> list[Block]:
    return [block for section in _SECTIONS for block in section(analysis)]


def render(analysis: Analysis, form: str) -> str:
    if form == "json":
        return as_json(analysis)
    return {"text": writers.as_text, "md": writers.as_markdown}[form](document(analysis))


def show(analysis: Analysis, console: Console) -> None:
    writers.print_styled(document(analysis), console)
