"""Adds a scenario to the text of a spec, and changes nothing else in it."""

from __future__ import annotations

import codecs
from collections.abc import Mapping
from pathlib import Path

from rabc._errors import RabcError
from rabc._files import write_file
from rabc._model.load import load_text
from rabc._model.model import Model
from rabc._syntax.decoding import decode
from rabc._syntax.diagnostics import SpecError
from rabc._syntax.printer import formula

_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


def scenario_line(
    name: str, written: Model, fitted_from: Model, values: Mapping[str, float]
) -> str:
    """Whatever was overridden for the fit is part of it."""

    def settings(model: Model) -> dict[str, object]:
        starts = {c.symbol.name: c.start for c in model.compartments}
        return {x.name: value for x, value in model.values.items()} | starts

    before = settings(written)
    texts = {k: formula(v) for k, v in settings(fitted_from).items() if v != before.get(k)}
    texts |= {key: f"{value:.10g}" for key, value in values.items()}
    return f"scenario {name}: {', '.join(f'{key} = {text}' for key, text in texts.items())}"


def with_line(spec: Path, line: str) -> bytes:
    """The file's bytes and the line, in the file's own encoding and line ends."""
    content = spec.read_bytes()
    wanted = f"{decode(content, str(spec)).rstrip(chr(10))}\n{line}"
    for encoding in (*_WIDE, "utf-8") if b"\0" in content else ("utf-8", "cp1252"):
        try:
            text = codecs.decode(content, encoding)
            end = "\r\n" if "\r\n" in text else "\n"
            kept = text.rstrip("\x1a")
            longer = (kept + end * (not kept.endswith(("\n", "\r"))) + line + end).encode(encoding)
            if decode(longer, str(spec)).split() == wanted.split():
                break
        except (UnicodeError, RabcError):
            continue
    else:
        raise RabcError(f"cannot add to {spec} in its encoding: save it as UTF-8")
    try:
        load_text(decode(longer, str(spec)), str(spec))
    except SpecError as error:
        raise RabcError(f"cannot save `{line:.40}`: {error.diagnostics[0].message}") from None
    return longer


def save(spec: Path, line: str, target: Path) -> None:
    write_file(target, with_line(spec, line))
