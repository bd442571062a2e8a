"""The unit of time and the order."""

from __future__ import annotations

from collections.abc import Iterator

from rabc._diff.causes.cause import Cause, edit
from rabc._diff.equality import Equality
from rabc._diff.meaning import Meaning


def causes(old: Meaning, new: Meaning, same: Equality) -> Iterator[Cause]:
    before, after = old.model, new.model
    if before.time_unit != after.time_unit:
        yield edit("time unit", "", before.time_unit, after.time_unit)
    if not same(before.order.value, after.order.value):
        yield edit("order", after.order.symbol, before.order.value, after.order.value)
