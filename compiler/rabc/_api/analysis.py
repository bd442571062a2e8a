"""The public face of an analysis."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rabc._analysis.analyze import Analysis as Results


class Analysis:
    """What `Model.analyze` gives. `analysis[key]` is a member of the JSON document."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @property
    def r0(self) -> float | None:
        """The basic reproduction number at the model's order, or None if it cannot be had."""
        value = self._results.r0.value
        return None if value is None else float(value)

    @property
    def disease_free(self) -> dict[str, float] | None:
        """The disease-free state, or None if it cannot be had."""
        return self["disease_free"]

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self.to_json())

    def to_json(self) -> str:
        return self._render("json")

    def to_markdown(self) -> str:
        return self._render("md")

    def __repr__(self) -> str:
        return self._render("text").rstrip()

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def _render(self, form: Any) -> str:
        from rabc._render.analysis import render

        return render(self._results, form)
