from __future__ import annotations

from pathlib import Path

import click

from rabc._cli import options, terminal
from rabc._cli.failures import FAILED, report
from rabc._errors import RabcError


@click.command()
@options.paths_argument
@options.with_overrides()
def check(paths: tuple[Path, ...], overrides: options.Overrides) -> None:
    """Report the errors and warnings in specs.

    A PATH is a spec, or a folder to search for them.
    """
    from rabc._analysis.check import check as check_model

    models = options.read_models(paths, overrides)
    failed = any(loaded is None for loaded in models.values())
    for spec, loaded in models.items():
        if loaded is None:
            continue
        try:
            check_model(loaded.model)
        except RabcError as error:
            report(error)
            failed = True
            continue
        count = len(loaded.warnings)
        terminal.result(f"{spec}: ok" + f", {terminal.plural(count, 'warning')}" * bool(count))
    if failed:
        raise click.exceptions.Exit(FAILED)
