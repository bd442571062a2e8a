"""Rewrites stratified statements as ordinary ones, with one name for each family.

The ordinary builder then checks them, and translates their formulas. In those, `I[j]` is a
shorthand for an unknown multiple of `I`, so it has I's kind and cancels against nothing else.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from rabc._strata.model import Index, Loop, Ref
from rabc._strata.subscripts import (
    Context,
    Subscripts,
    index_for,
    misfit,
    over,
    span_of,
    whole_number,
)
from rabc._syntax import limits, tree
from rabc._syntax.diagnostics import Fault, Report
from rabc._syntax.location import Location
from rabc._syntax.tree import Declaration, Name, Node

Ends = tuple[Ref | None, Ref | None]


@dataclass
class Outliner:
    report: Report
    names: Subscripts = field(default_factory=lambda: Subscripts({}))
    statements: list[tree.Statement] = field(default_factory=list)
    #: Each declaration as written, and the loops that run over its indices.
    declared: dict[str, tuple[Declaration, tuple[Loop, ...]]] = field(default_factory=dict)
    #: In step with the flows and the pulses among `statements`.
    flows: list[tuple[tuple[Loop, ...], Ends]] = field(default_factory=list)
    pulses: list[tuple[tuple[Loop, ...], Ends]] = field(default_factory=list)
    counts: list[tuple[Declaration, tuple[Loop, ...], list[Ends]]] = field(default_factory=list)

    def rewrite(self, written: list[tree.Statement]) -> None:
        pairs = [(s.statement, s.loops) if isinstance(s, tree.Looped) else (s, ()) for s in written]
        for step in (self._index, self._declare, self._rewrite):
            for statement, loops in pairs:
                try:
                    step(statement, loops)
                except Fault as fault:
                    self.report.file(fault, Location(1, 1))
            self.report.raise_errors()
        self._declare_stand_ins()

    def _index(self, statement: tree.Statement, _: tuple[Node, ...]) -> None:
        if not isinstance(statement, tree.Index):
            return
        name, members = statement.name, statement.members
        if name.text in self.names.indices:
            raise Fault("E011", f"the index `{name.text}` is declared twice", "keep one", name.at)
        numbers = [whole_number(member) for member in members]
        if members[0].kind == "span":
            numbers = list(span_of(members[0]))
        labels = [
            member.text if n is None else str(n)
            for member, n in zip(members * len(numbers), numbers, strict=False)
        ]
        seen: set[str] = set()
        for member, label in zip(members, labels, strict=False):
            if member.kind not in ("name", "span") and whole_number(member) is None:
                raise misfit("a label is a name or a whole number", "as in `age_0_4`", member.at)
            if label in seen:
                raise Fault("E011", f"`{label}` is listed twice", "keep one", member.at)
            seen.add(label)
        first = numbers[0]
        is_span = first is not None and numbers == list(range(first, first + len(numbers)))
        self.names.indices[name.text] = Index(
            name.text, tuple(labels), first if is_span and first is not None else 1
        )

    def _declare(self, statement: tree.Statement, nodes: tuple[Node, ...]) -> None:
        if not isinstance(statement, Declaration) or statement.kind in ("function", "order"):
            return
        name, given = statement.name, {loop.variable: loop for loop in self.names.loops(nodes, {})}
        written = [part.text for part in name.subscripts]
        loops = []
        for position, part in enumerate(name.subscripts):
            if part.kind == "name" and part.text in given and written.count(part.text) == 1:
                loops.append(given[part.text])
            elif part.kind == "name" and part.text in self.names.indices:
                # An index's own name serves as the variable, unless it stands twice.
                variable = part.text if written.count(part.text) == 1 else f"{part.text} {position}"
                loops.append(over(variable, self.names.indices[part.text]))
            else:
                raise self.names.no_index(part)
        for node in nodes if statement.kind != "count" else ():
            if node.text not in written:
                hint = f"write `{name.text}[{node.text}]`, or add it up with `sum(... for ...)`"
                raise misfit(f"`{node.text}` is no subscript of `{name.text}`", hint, node.at)
        if math.prod(len(loop.values) for loop in loops) > limits.CELLS:
            raise Fault(
                "E006", f"`{name.text}` has over {limits.CELLS:,} elements", "use fewer", name.at
            )
        if name.text in self.declared:
            hint = f"the first is on line {self.declared[name.text][0].name.at.line}; keep one"
            raise Fault("E011", f"`{name.text}` is declared twice", hint, name.at)
        self.declared[name.text] = statement, tuple(loops)
        self.names.shapes[name.text] = tuple(map(index_for, loops))

    def _rewrite(self, statement: tree.Statement, nodes: tuple[Node, ...]) -> None:
        loops = self.names.loops(nodes, {})
        context = {loop.variable: loop for loop in loops}
        match statement:
            case tree.Index():
                pass
            case Declaration(kind="count"):
                self._count(statement, loops)
            case Declaration():
                self.statements.append(self._declaration(statement))
            case tree.Flow():
                for flow, ends in self._flows(statement, context):
                    self.statements.append(flow)
                    self.flows.append((loops, ends))
            case tree.Pulse(when, written):
                for flow, ends in self._flows(written, context):
                    self.statements.append(tree.Pulse(self._when(when), flow))
                    self.pulses.append((loops, ends))
            case tree.Equation(name) if name.subscripts or self.names.shapes.get(name.text):
                raise misfit("a family cannot have an equation", "write its flows instead", name.at)
            case _ if nodes:
                hint = (
                    "name a whole family, as in `beta = 0`, or one element, as in `beta[north] = 0`"
                )
                raise misfit("this statement takes no `for`", hint, nodes[0].at)
            case _:
                self.statements.append(self._scalar(statement))

    def _declaration(self, d: Declaration) -> Declaration:
        loops = self.declared[d.name.text][1] if d.kind not in ("function", "order") else ()
        for name in (d.name, *d.arguments) if d.kind == "function" else ():
            if name.subscripts:
                raise misfit(
                    "a function and its arguments take no subscripts", "pass the element", name.at
                )
        value, context = d.value, {loop.variable: loop for loop in loops}
        if value is not None and value.kind in ("table", "file") and loops:
            value = Node("number", value.at, "1")
        elif value is not None:
            value = self.names.formula(value, context, [argument.text for argument in d.arguments])
        ends = d.range and (self.names.formula(d.range[0], {}), self.names.formula(d.range[1], {}))
        return replace(d, name=Name(d.name.text, d.name.at), value=value, range=ends)

    def _flows(self, flow: tree.Flow, context: Context) -> list[tuple[tree.Flow, Ends]]:
        """One for each source, with its whole amount."""
        names, ends = self.names, flow.ends
        amount, target = (
            names.formula(flow.amount, context),
            ends.target and names.plain(ends.target, context),
        )
        sources: list[Name | None] = [names.plain(source, context) for source in ends.sources]
        found = []
        for source in sources or [None]:
            whole = amount
            if flow.per_head and source:
                whole = Node(
                    "product",
                    amount.at,
                    "",
                    (amount, Node("name", source.at, source.text)),
                    amount.depth + 1,
                )
            start, end = (name and self._in_outline(name) for name in (source, target))
            if (
                start
                and end
                and start.text == end.text
                and source
                and target
                and source.text != target.text
            ):
                end = None  # between the elements of one family
            rewritten = replace(
                flow,
                ends=tree.Ends((start,) if start else (), end, ends.at),
                per_head=flow.per_head and not source,
                amount=whole,
            )
            first, second = (names.ref(name) if name else None for name in (source, target))
            found.append((rewritten, (first, second)))
        return found

    def _in_outline(self, name: Name) -> Name:
        ref = self.names.ref(name)
        return Name(ref.family, name.at) if ref.variables else name

    def _count(self, d: Declaration, loops: tuple[Loop, ...]) -> None:
        assert d.ends is not None
        own = self.declared[d.name.text][1]
        loops = tuple(dict.fromkeys([*own, *loops]))
        context = {loop.variable: loop for loop in loops}

        def end(name: Name | None) -> Ref | None:
            if name is None:
                return None
            kind = self.declared[name.text][0].kind if name.text in self.declared else None
            if kind not in ("compartment", "infected"):
                raise Fault(
                    "E016",
                    f"`{name.text}` is not a compartment",
                    "name the two ends of a flow",
                    name.at,
                )
            return self.names.ref(self.names.plain(name, context, whole=True))

        sources: tuple[Name | None, ...] = d.ends.sources or (None,)
        ends = [(end(source), end(d.ends.target)) for source in sources]
        for loop in own:
            if not all(
                any(ref and loop.variable in ref.variables for ref in pair) for pair in ends
            ):
                hint = "as in `count cases[i] = E[i] -> I[i] for i in patch`"
                raise misfit(f"the ends of the count must use `{loop.variable}`", hint, d.ends.at)
        self.counts.append((d, loops, ends))

    def _when(self, when: tree.When) -> tree.When:
        period, until = (
            part and self.names.formula(part, {}) for part in (when.period, when.until)
        )
        return tree.When(self.names.formula(when.start, {}), period, until)

    def _scalar(self, statement: tree.Statement) -> tree.Statement:
        names = self.names

        def settings(pairs: tuple[tuple[Name, Node], ...]) -> tuple[tuple[Name, Node], ...]:
            return tuple((names.plain(x, {}, whole=True), names.formula(v, {})) for x, v in pairs)

        match statement:
            case tree.Equation(change=change):
                return replace(statement, change=names.formula(change, {}))
            case tree.Changes(when, pairs):
                return replace(statement, when=self._when(when), settings=settings(pairs))
            case tree.Scenario(settings=pairs) | tree.DiseaseFree(pairs):
                return replace(statement, settings=settings(pairs))
            case tree.Claim(arguments=arguments, right=right, conditions=conditions):
                return replace(
                    statement,
                    arguments=tuple(names.plain(name, {}) for name in arguments),
                    right=right and names.formula(right, {}),
                    conditions=tuple(
                        (names.plain(x, {}, whole=True), v and names.formula(v, {}))
                        for x, v in conditions
                    ),
                )
        return statement

    def is_free(self, name: str) -> bool:
        d, loops = self.declared[name]
        if d.kind not in ("rate", "param"):
            return False
        if d.value is None or d.value.kind in ("table", "file"):
            return True
        varying = {*self.declared, "t", "order", *(loop.variable for loop in loops)}
        others = [
            s
            for s in self.statements
            if isinstance(s, Declaration) and s.kind in ("function", "order")
        ]
        varying |= {s.name.text for s in others}
        return not any(part.text in varying or part.kind == "total" for part in d.value.walk())

    def _declare_stand_ins(self) -> None:
        names, nowhere = self.names, Location(1, 1)
        added = [Declaration("param", Name(text, nowhere)) for text in names.variables]
        added += [
            Declaration("let", Name(text, s.body.at), s.body) for text, s in names.sums.items()
        ]
        for text, ref in names.refs.items():
            at = names.places[text]
            kind = self.declared[ref.family][0].kind if ref.family in self.declared else "let"
            if kind == "count":
                hint = "a count is only an output; to use a total, make it a compartment"
                self.report.add(
                    "E016", at, f"`{ref.family}` is a count, so no formula can use it", hint
                )
            elif (
                not ref.variables
                and ref.family in self.declared
                and (kind in ("compartment", "infected") or self.is_free(ref.family))
            ):
                # One element can be set, changed and made claims about, like a scalar.
                added.append(Declaration(kind, Name(text, at)))
            else:
                factors = (Node("name", at, f"({text})"), Node("name", at, ref.family))
                added.append(Declaration("param", Name(f"({text})", at)))
                added.append(
                    Declaration("let", Name(text, at), Node("product", at, "", factors, 2))
                )
        self.statements += added
