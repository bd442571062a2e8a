"""Numbers from a paper that read as valid arithmetic, but not as what the paper printed.

Each check needs a typographic sign, so what is typed in plain ASCII always means what it says.
"""

import re

from rabc._syntax.diagnostics import Fault
from rabc._syntax.location import Location
from rabc._syntax.scanner import Lexeme

# 10 with its exponent run into it. 100 and 1000 are left to be themselves.
_FLATTENED_POWER = re.compile(r"10([1-9]|1[0-9])")


def check_numbers(lexemes: list[Lexeme]) -> None:
    for index in range(1, len(lexemes) - 1):
        left, sign, right = lexemes[index - 1 : index + 2]
        if not (left.kind == right.kind == "number" and sign.is_sign("*", "-")):
            continue
        before = lexemes[index - 2] if index > 1 else left
        after = lexemes[index + 2] if index + 2 < len(lexemes) else right
        if meant := _other_reading(before, left, sign, right, after):
            plain = f"{left.text}{'*' if sign.is_sign('*') else ' - '}{right.text}"
            written = f"{left.text}{sign.pasted or sign.text}{right.text}"
            length = right.at.column + right.at.length - left.at.column
            at = Location(left.at.line, left.at.column, length)
            raise Fault(
                "E008",
                f"`{written}` can be read in two ways",
                f"write {meant}; for the arithmetic, retype it with plain signs, as in `{plain}`",
                at if left.at.line == right.at.line else sign.at,
            )


def _other_reading(
    before: Lexeme, left: Lexeme, sign: Lexeme, right: Lexeme, after: Lexeme
) -> str | None:
    tight = _touch(left, sign) and _touch(sign, right)
    whole = right.text.isdigit()
    if sign.is_sign("-"):
        scaled = before.is_sign("*") and before.pasted
        if left.text == "10" and whole and (scaled or (sign.pasted and _touch(sign, right))):
            return f"`10^-{right.text}` for a power of ten"
        if sign.pasted == "–" and tight and float(left.text) < float(right.text):
            return f"a value and then `in {left.text} .. {right.text}` for a range"
    elif sign.pasted and not (right.text == "10" and after.is_sign("^", "-")):
        if sign.pasted != "×" and tight and left.text.isdigit():
            # The left may be an exponent, as in `x²·5`; then the two are not one number.
            if not left.pasted:
                return f"`{left.text}.{right.text}` for a decimal"
        elif power := _FLATTENED_POWER.fullmatch(right.text):
            return f"`{left.text}*10^{power[1]}` for a power of ten"
    return None


def _touch(first: Lexeme, second: Lexeme) -> bool:
    end = first.at.column + first.at.length
    return (first.at.line, end) == (second.at.line, second.at.column)
