"""Which flows, starts, counts and interventions of two models differ, judged at random points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from rabc._diff.families.points import draws
from rabc._diff.families.trial import Floats, Trial, View
from rabc._model.interventions import Timing
from rabc._model.statements import arrow
from rabc._strata.evaluation import Grid, picked, shape_of
from rabc._strata.model import Move, Ref, Tally

#: A kind and a name, such as ("flow", "S -> E").
Part = tuple[str, str]
#: Amounts with keys that say where they go. Those under one key add up.
Entries = list[tuple[Any, Any]]

_TOLERANCE = 1e-9


def ends_name(move: Move) -> str:
    return arrow(*(ref and ref.family for ref in (move.source, move.target)))


def differing(views: tuple[View, View], pinned: Collection[str] = ()) -> set[Part]:
    found: set[Part] = set()
    with np.errstate(all="ignore"):
        for draw in draws(views, pinned):
            old, new = (_parts(Trial(view, draw, pinned)) for view in views)
            found |= {x for x in {*old, *new} - found if _differ(old.get(x, []), new.get(x, []))}
    return found


def _differ(old: Entries, new: Entries) -> bool:
    pairs = [np.broadcast_arrays(*pair) for pair in (*old, *new)]
    if len(old) == len(new) and all(
        np.array_equal(a[0], b[0]) and np.allclose(a[1], b[1], _TOLERANCE, 0, equal_nan=True)
        for a, b in zip(pairs, pairs[len(old) :], strict=False)
    ):
        return False
    keys, values = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
    split, slots = (
        sum(x.size for x, _ in pairs[: len(old)]),
        np.unique(keys, return_inverse=True)[1],
    )
    was, now = (
        np.bincount(slots[side], values[side], slots.max() + 1)
        for side in (slice(split), slice(split, None))
    )
    noise = _TOLERANCE * np.bincount(slots, abs(values))
    is_finite = np.isfinite(was), np.isfinite(now)
    return bool(((abs(was - now) > noise) | (is_finite[0] != is_finite[1])).any())


def _parts(trial: Trial) -> dict[Part, Entries]:
    found: dict[Part, Entries] = defaultdict(list)
    view, strata, edges = trial.view, trial.view.strata, []
    for move in (*strata.flows, *strata.pulses):
        grid = view.grid(move.loops)
        source, target = (_end(view, ref, grid) for ref in (move.source, move.target))
        amounts = np.where(source != target, trial.over(move.amount, grid, not move.when), 0)
        keys = _joined(source, target)
        edges.append((move, source, target, amounts))
        if move.when:
            found["intervention", ends_name(move)] += _timed(trial, move.when, keys, amounts)
            continue
        found["flow", ends_name(move)].append((keys, amounts))
        if move.is_infection and move.target:
            found["new infections", move.target.family].append((target, amounts))
    for name, entries in _changes(trial):
        found["intervention", name] += entries
    for tally in strata.counts:
        found["count", tally.family.name] += _counted(view, tally, edges)
    for family in strata.families.values():
        twin = view.other.families.get(family.name)
        if twin is None or family.summed or (family.is_free and twin.is_free):
            continue
        keys = view.keys(family.name, family.indices)[0]
        shared = np.isin(keys, view.keys(twin.name, twin.indices))
        values = trial.defined(family, family.kind == "let")
        kind = "start" if family.is_state else "definition"
        found[kind, family.name].append((keys[shared], values[shared]))
    return found


def _changes(trial: Trial) -> Iterator[tuple[str, Entries]]:
    """Without the elements that another change outweighs at the same time."""
    view = trial.view
    taken: dict[Timing, Any] = defaultdict(lambda: np.empty(0, np.uint64))
    for change in sorted(view.strata.changes, key=lambda each: -each.precedence):
        assert change.when is not None and change.target is not None
        ref, grid = change.target, view.grid(change.loops)
        keys = view.keys(ref.family, view.strata.families[ref.family].indices)[0]
        keys = _end(view, ref, grid) if ref.subscripts else keys
        keys, values = map(np.ravel, np.broadcast_arrays(keys, trial.over(change.amount, grid)))
        is_own = ~np.isin(keys, taken[change.when])
        taken[change.when] = np.union1d(taken[change.when], keys)
        if is_own.any():
            yield ref.family, _timed(trial, change.when, keys[is_own], values[is_own])


def _end(view: View, ref: Ref | None, grid: Grid) -> Any:
    if ref is None:
        return np.zeros(shape_of(grid), np.uint64)
    keys = view.keys(ref.family, view.strata.families[ref.family].indices)[0]
    return np.broadcast_to(picked(keys, ref, grid), shape_of(grid))


def _joined(first: Any, second: Any) -> Any:
    return first * np.uint64(0x9E3779B97F4A7C15) + second


def _timed(trial: Trial, when: Timing, keys: Any, amounts: Floats) -> Entries:
    """The times go into the keys. A change to 0 is still a change, so each entry is marked."""
    for part in when.parts:
        keys = _joined(keys, np.float64(f"{trial.over(part, {}):.11g}").view(np.uint64))
    return [(keys, amounts), (~keys, 1.0)]


def _counted(view: View, tally: Tally, edges: list[tuple[Move, Any, Any, Any]]) -> Entries:
    """Which pairs of compartments each element counts. Their amounts are compared as flows."""
    grid, keys = view.grid(tally.loops), [np.empty(0, np.uint64)]
    slots = picked(view.keys(tally.family.name, tally.family.indices)[0], tally.slot, grid)
    slots = np.broadcast_to(slots, shape_of(grid)).ravel()
    for ends in tally.ends:
        named = [ref if ref and ref.subscripts else None for ref in ends]
        wanted = np.ravel(_joined(*(_end(view, ref, grid) for ref in named)))
        order = wanted.argsort()
        for move, *pair, _ in edges:
            if ends_name(move) == arrow(*(ref and ref.family for ref in ends)):
                own = np.ravel(
                    _joined(*(x * np.uint64(bool(r)) for x, r in zip(pair, named, strict=True)))
                )
                match = order[np.minimum(wanted[order].searchsorted(own), len(order) - 1)]
                hits = (wanted[match] == own) & np.ravel(pair[0] != pair[1])
                keys.append(_joined(np.ravel(_joined(*pair)), slots[match])[hits])
    return [(np.unique(np.concatenate(keys)), 1.0)]
