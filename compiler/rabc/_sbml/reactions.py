"""Reactions as flows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from rabc._sbml.annotations import facts_of
from rabc._sbml.document import Unsupported
from rabc._sbml.draft import Move
from rabc._sbml.math_in import exact
from rabc._sbml.symbols import Symbols
from rabc._syntax.printer import is_negated


def flows_of(reaction: Any, symbols: Symbols) -> list[Move]:
    if reaction.isSetFast() and reaction.getFast():
        raise Unsupported("it is a fast reaction, which is an algebraic constraint")
    rate, net = symbols.rate(reaction), _net_changes(reaction, symbols)
    facts = facts_of(reaction)
    description = reaction.getName() or ("" if facts else reaction.getId())
    if description.replace("_", " ") == " to ".join(map(str, net)).replace("_", " "):
        description = ""
    kind = facts.get("as", "") if facts.get("as") in ("infection", "transition") else ""
    forward, backward = rate, sp.S.Zero
    if reaction.getReversible() and not facts:
        forward, backward = _directions(rate, {x for x, n in net.items() if not is_negated(n)})
    flows = []
    for source, target, share in _pairs(net):
        flows.append(Move(source, target, share * forward, description, kind))
        if backward != 0:
            flows.append(Move(target, source, share * backward, f"{description} (reverse)".strip()))
    return flows


def _net_changes(reaction: Any, symbols: Symbols) -> dict[sp.Symbol, sp.Expr]:
    """What one unit of the reaction adds to each variable."""
    net: dict[sp.Symbol, sp.Expr] = {}
    for sign, parts in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for part in parts:
            species = symbols.model.getSpecies(part.getSpecies())
            if species is None:
                raise Unsupported(f"the species `{part.getSpecies()}` is not defined")
            if species.getBoundaryCondition():
                continue
            name, size = symbols.variable(species.getId()), symbols.size_for(species)
            if name in symbols.amounts:
                name, size = symbols.amounts[name][0], sp.S.One
            if species.getConstant() or name in symbols.rules or name in symbols.derivatives:
                raise Unsupported(f"`{name}` is constant or has a rule, but is no boundary species")
            factor = species.getConversionFactor() or symbols.model.getConversionFactor()
            change = sign * _stoichiometry(part, symbols) / size
            net[name] = net.get(name, 0) + change * (symbols.meaning(factor) if factor else 1)
    return {name: change for name, change in net.items() if change != 0}


def _stoichiometry(part: Any, symbols: Symbols) -> sp.Expr:
    if part.isSetStoichiometryMath():
        return symbols.math.number(part.getStoichiometryMath().getMath())
    if part.isSetId():
        return symbols.meaning(part.getId())
    if part.getLevel() > 2 and not part.isSetStoichiometry():
        raise Unsupported(f"`{part.getSpecies()}` has no stoichiometry")
    return exact(part.getStoichiometry())


def _pairs(
    net: dict[sp.Symbol, sp.Expr],
) -> Iterator[tuple[sp.Symbol | None, sp.Symbol | None, sp.Expr]]:
    """What is lost goes to what is gained, in the order listed, as far as their scales agree."""
    left = {name: change.as_coeff_Mul()[0] for name, change in net.items()}
    scale = {name: change.as_coeff_Mul()[1] for name, change in net.items()}
    for source in net:
        for target in net:
            if left[source] < 0 < left[target] and scale[source] == scale[target]:
                moved = min(-left[source], left[target])
                left[source] += moved
                left[target] -= moved
                yield source, target, moved * scale[source]
    for name, rest in left.items():
        if rest < 0:
            yield name, None, -rest * scale[name]
        elif rest > 0:
            yield None, name, rest * scale[name]


def _directions(rate: sp.Expr, products: set[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """Splits `kf*A - kr*B`. Any other law stays one flow, which may run backwards."""
    factors = sp.Mul.make_args(rate)
    for factor in factors:
        back = [-term for term in sp.Add.make_args(factor) if is_negated(term)]
        of_products = all(products.intersection(sp.Mul.make_args(x)) for x in back)
        if factor.is_Add and 0 < len(back) < len(factor.args) and of_products:
            rest = sp.Mul(*(other for other in factors if other is not factor))
            if products.isdisjoint(sp.Mul.make_args(rest)):
                return rest * (factor + sp.Add(*back)), rest * sp.Add(*back)
    return rate, sp.S.Zero
