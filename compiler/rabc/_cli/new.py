from __future__ import annotations

import os
import shlex
from pathlib import Path

import click

from rabc._cli import options, terminal
from rabc._errors import RabcError


@click.command()
@click.argument("name", type=options.PATH)
def new(name: Path) -> None:
    """Write a commented starter spec, NAME.rab."""
    from importlib.resources import files

    from rabc._files import write_file

    if name.name in ("", ".."):
        raise RabcError("give the new spec a name, as in: rabc new my_model")
    path = name if name.suffix.lower() == ".rab" else name.with_name(f"{name.name}.rab")
    if os.path.lexists(path):
        raise RabcError(f"{path} exists already, and was left as it is")
    write_file(path, files("rabc._cli").joinpath("starter.rab").read_bytes())
    quoted = shlex.quote(str(path))
    terminal.result(
        f"Wrote {path}. Edit it, or try it as it is:\n"
        f"  rabc analyze {quoted}\n"
        f"  rabc simulate {quoted} --until 200 -o run.csv --plot run.png\n"
        f"  rabc compile {quoted}"
    )
