from __future__ import annotations

import click

from rabc._cli import terminal


@click.command()
@click.argument("code", required=False)
def explain(code: str | None) -> None:
    """Say more about an error or a warning, or list them all.

    CODE is what stands in the brackets of a message, such as E012.
    """
    from rabc._syntax import catalog

    if code is None:
        terminal.result("\n".join(f"{e.code}  {e.title}" for e in catalog.ENTRIES.values()))
    else:
        terminal.result(catalog.explain(code))
