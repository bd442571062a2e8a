"""The same problem with totals and forces of infection as further unknowns.

Given those, most models are linear in their compartments, and elimination stays small.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from rabc._algebra.names import Names
from rabc._algebra.tidy import gathered
from rabc._analysis.equilibria.problem import Problem, State


def with_forces(
    problem: Problem, names: Names, may_name: Callable[[sp.Expr], bool]
) -> tuple[Problem, State]:
    """The larger problem, and what each new unknown means. `may_name` vouches that it is >= 0."""
    states = set(problem.unknowns)
    meanings: State = {}

    def unknown_for(hint: str, expression: sp.Expr) -> sp.Expr:
        for name, meaning in meanings.items():
            if meaning == expression:
                return name
        if not may_name(expression):
            return expression
        name = names.fresh(hint)
        meanings[name] = expression
        return name

    def is_total(node: sp.Basic) -> bool:
        return bool(
            node.is_Pow
            and node.exp.is_Integer
            and node.exp < 0
            and node.base.is_Add
            and all(term in states for term in node.base.args)
        )

    def lifted(state: sp.Symbol, terms: tuple[sp.Expr, ...]) -> None:
        """Names what the state loses per head, target by target, where that is not constant."""
        by_target: dict[sp.Symbol, list[sp.Expr]] = {}
        for term in terms:
            if state in sp.Mul.make_args(-term) and (term / state).has(*states):
                takers = [x for x, theirs in problem.terms.items() if -term in theirs]
                if takers and term.could_extract_minus_sign():
                    by_target.setdefault(takers[0], []).append(-term)
        for amounts in by_target.values():
            per_head = gathered([amount / state for amount in amounts])
            constant, force = per_head.as_independent(*states, as_Add=False)
            if force not in states:
                force = force.replace(is_total, lambda n: unknown_for("N_star", n.base) ** n.exp)
                whole = constant * unknown_for("force", force) * state
                for index, amount in enumerate(amounts):
                    replaced[amount] = sp.S.Zero if index else whole
                    replaced[-amount] = -replaced[amount]

    replaced: dict[sp.Expr, sp.Expr] = {}
    for state, terms in problem.terms.items():
        if state in states and len(set(terms)) == len(terms):
            lifted(state, terms)
    # Two flows of one amount could not be told apart here.
    uses = [term for terms in problem.terms.values() for term in terms if term in replaced]
    if not meanings or len(uses) != len(set(uses)):
        return problem, {}
    return replace(
        problem.rewritten(lambda term: replaced.get(term, term)),
        unknowns=(*problem.unknowns, *meanings),
        constraints=problem.constraints | {name: name - x for name, x in meanings.items()},
    ), meanings
