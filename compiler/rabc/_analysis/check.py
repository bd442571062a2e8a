"""The checks of a spec that need a derivation."""

from __future__ import annotations

from rabc._analysis.derivation import Derivation, derive
from rabc._analysis.disease_free import WronglyStated
from rabc._model.model import Model
from rabc._syntax.diagnostics import Diagnostic, SpecError


def check(model: Model) -> None:
    if model.stated_disease_free:
        require_true_statement(derive(model, fractional=model.order.value != 1))


def require_true_statement(found: Derivation) -> None:
    if isinstance(found.failure, WronglyStated):
        model = found.system.model
        hint = "correct the value, or remove the statement and let rabc find the state"
        raise SpecError(
            [Diagnostic("E025", str(found.failure), hint, model.stated_at, model.source)]
        )
