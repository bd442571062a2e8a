"""What R0 rests on besides the rates: new infections and the stated state."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from rabc._diff.causes.cause import Cause, edit
from rabc._diff.equality import Equality
from rabc._diff.meaning import Ends, Meaning


def causes(old: Meaning, new: Meaning, same: Equality) -> Iterator[Cause]:
    """Only where no changed flow accounts for it."""
    for name, after in new.infections.items():
        before = old.infections.get(name)
        if before is None or same(before, after):
            continue
        if same(old.rates[name], new.rates[name]) or _is_reclassified(name, old, new):
            yield edit("new infections", name, before, after)
    stated = [
        {side.name(x): side.plain(value) for x, value in side.model.stated_disease_free}
        for side in (old, new)
    ]
    for name in {**stated[1], **stated[0]}:
        if not same(stated[0].get(name), stated[1].get(name)):
            yield edit("stated disease-free value", name, stated[0].get(name), stated[1].get(name))


def _is_reclassified(target: sp.Symbol, old: Meaning, new: Meaning) -> bool:
    def kinds(side: Meaning, ends: Ends) -> set[bool]:
        return set(map(side.model.is_infection, side.flows[ends]))

    shared = [ends for ends in new.flows if ends[1] == target and ends in old.flows]
    return any(kinds(old, ends).isdisjoint(kinds(new, ends)) for ends in shared)
