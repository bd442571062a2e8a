from __future__ import annotations

from pathlib import Path

import click

from rabc._cli import options, terminal
from rabc._cli.failures import FAILED


@click.command()
@options.paths_argument
@options.with_overrides()
def check(paths: tuple[Path, ...], overrides: options.Overrides) -> None:
    """Report the errors and warnings in specs.

    A PATH is a spec, or a folder to search for them.
    """
    models = options.read_models(paths, overrides)
    for spec, loaded in models.items():
        if loaded is not None:
            count = len(loaded.warnings)
            terminal.result(f"{spec}: ok" + f", {terminal.plural(count, 'warning')}" * bool(count))
    if any(loaded is None for loaded in models.values()):
        raise click.exceptions.Exit(FAILED)
