"""The non-negative points of a triangular system with whole coefficients, in ball arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import flint

from rabc._algebra.elimination import Chain
from rabc._algebra.field import Polynomial, coefficients
from rabc._algebra.numbers import Real, exact, mp

Ball = Any  # flint.arb

_BITS = 1200
#: A root of rounded coefficients is trusted to this many bits, which allows for a triple root.
_TRUSTED_BITS = 300


def fraction(value: Real) -> Any:
    number = exact(value)
    return flint.fmpq(int(number.p), int(number.q))


def midpoint(ball: Ball) -> Real:
    mantissa, exponent = ball.mid().man_exp()
    return mp.ldexp(int(mantissa), int(exponent))


def points(chain: Chain, given: Mapping[int, Real]) -> list[dict[int, Real]]:
    """Every way to complete the given unknowns, by position, with none negative."""
    with flint.ctx.workprec(_BITS):
        known = {index: flint.arb(fraction(value)) for index, value in given.items()}
        return [
            {index: midpoint(ball) for index, ball in found.items()}
            for found in _completions(chain, known)
        ]


def _completions(chain: Chain, known: dict[int, Ball]) -> Iterator[dict[int, Ball]]:
    if not chain:
        yield known
        return
    unknown, polynomial = chain[-1]
    parts = [_value(part, known) for part in coefficients(polynomial, unknown)]
    # Where the leading coefficient vanishes, another chain has the solutions.
    if not parts[-1].is_zero():
        for root in _real_roots(parts):
            if not root < 0:
                yield from _completions(chain[:-1], {**known, unknown: root})


def _value(polynomial: Polynomial, known: Mapping[int, Ball]) -> Ball:
    total = flint.arb(0)
    for powers, coefficient in polynomial.terms():
        term = flint.arb(coefficient)
        for index, power in enumerate(powers):
            if power:
                term *= known[index] ** int(power)
        total += term
    return flint.arb(0) if total.contains(0) else total


def _real_roots(parts: list[Ball]) -> list[Ball]:
    if len(parts) == 2:
        return [-parts[0] / parts[1]]
    pairs = [part.mid().man_exp() for part in parts]
    least = min(exponent for _, exponent in pairs)
    polynomial = flint.fmpz_poly([mantissa << (exponent - least) for mantissa, exponent in pairs])
    slack = flint.arb(2) ** -_TRUSTED_BITS
    is_exact = all(part.is_exact() for part in parts)
    return [
        root.real if is_exact else root.real * flint.arb(1, slack)
        for root, _ in polynomial.complex_roots()
        if root.imag.is_zero() or (not is_exact and abs(root.imag) < slack * abs(root.real))
    ]
