"""The little graph theory that the derivations need. Results follow the order of the nodes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def distances(successors: Mapping[Node, Iterable[Node]], starts: Iterable[Node]) -> dict[Node, int]:
    """The number of steps to each node that can be reached."""
    found = dict.fromkeys(starts, 0)
    queue = list(found)
    for node in queue:
        for successor in successors.get(node, ()):
            if successor not in found:
                found[successor] = found[node] + 1
                queue.append(successor)
    return found


def reversed_edges(successors: Mapping[Node, Iterable[Node]]) -> dict[Node, list[Node]]:
    predecessors: dict[Node, list[Node]] = {node: [] for node in successors}
    for node, targets in successors.items():
        for target in targets:
            predecessors.setdefault(target, []).append(node)
    return predecessors


def strong_components(successors: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """Groups of nodes that all reach each other, each group after those that it reaches."""
    reach = {node: distances(successors, [node]) for node in successors}
    groups: list[list[Node]] = []
    placed: set[Node] = set()
    for node in sorted(successors, key=lambda node: len(reach[node])):
        if node not in placed:
            groups.append([n for n in successors if n in reach[node] and node in reach[n]])
            placed.update(groups[-1])
    return groups


def connected_components(successors: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    predecessors = reversed_edges(successors)
    neighbours = {node: [*successors[node], *predecessors[node]] for node in successors}
    groups: list[list[Node]] = []
    placed: set[Node] = set()
    for node in successors:
        if node not in placed:
            reached = distances(neighbours, [node])
            groups.append([other for other in successors if other in reached])
            placed.update(reached)
    return groups
