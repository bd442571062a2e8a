from __future__ import annotations

from pathlib import Path

import click

from rabc._cli import options, terminal


@click.command("import")
@click.argument("file", type=options.PATH)
@click.option(
    "--infected",
    multiple=True,
    metavar="E,I",
    help="The compartments that carry infection. By default they are guessed.",
)
@options.output_option("Write the spec here, not to standard output.")
@click.option("--force", is_flag=True, help="Replace the output file if it exists.")
def import_(file: Path, infected: tuple[str, ...], output: Path | None, force: bool) -> None:
    """Write a spec from an SBML file."""
    from rabc._sbml.importing import import_file

    names = " ".join(infected).replace(",", " ").split() if infected else None
    imported = import_file(file, names, output, force)
    terminal.diagnostics(imported.loaded.warnings)
    for note in imported.notes:
        terminal.note(f"note: {note}")
    if output is None:
        terminal.result(imported.text)


@click.command()
@options.spec_argument
@options.output_option("Write the SBML here, not to standard output.")
@options.with_overrides()
def export(spec: Path, output: Path | None, overrides: options.Overrides) -> None:
    """Write a spec as SBML Level 3."""
    from rabc._sbml.exporting import exported

    options.check_outputs(spec, output)
    text, warnings = exported(options.read_model(spec, overrides).model)
    terminal.result(text, output)
    for warning in warnings:
        terminal.note(f"warning: {warning}")
