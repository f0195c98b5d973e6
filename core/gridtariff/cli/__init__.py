"""The `gridtariff` command. Each command imports what it needs, so that `--help` is instant."""

from pathlib import Path
from typing import Annotated

import typer

import gridtariff
from gridtariff.cli.terminal import reporting, say

app = typer.Typer(
    help="Who pays for the transmission grid: cost allocation methods, side by side.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
StudyFile = Annotated[Path, typer.Argument(help="The study, a TOML file.", show_default=False)]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        say(f"gridtariff {metadata.version('gridtariff')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    study: StudyFile,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="The output folder. [default: results/<study name>]"),
    ] = None,
) -> None:
    """Run a study, compare its methods and write the output files."""
    from gridtariff.cli.comparison import show_comparison

    folder = out or Path("results") / study.stem
    with reporting() as progress:
        results = gridtariff.run(study, out=folder, progress=progress)
    show_comparison(results)
    say(f"Results are in {folder}")


@app.command()
def check(study: StudyFile) -> None:
    """Validate a study and describe its network, without running the methods."""
    with reporting() as progress:
        description = gridtariff.check(study, progress=progress)
    for warning in description.warnings:
        say(f"Warning: {warning}", error=True)
    for label, fact in description.facts.items():
        say(f"{label:<16} {fact}")
    say(f"{study} is ready to run.")


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(help="Show only this method.")] = None,
) -> None:
    """List each method and its options."""
    from gridtariff.cli.reference import show_methods

    with reporting():
        show_methods(name)


@app.command()
def init(
    path: Annotated[Path, typer.Argument(help="A .toml file, or a folder.")] = Path("study.toml"),
    template: Annotated[str, typer.Option(help="The study to start from.")] = "default",
) -> None:
    """Write a commented study that runs as written."""
    with reporting():
        written = gridtariff.init(path, template=template)
    say(f"Wrote {written}. Run it with: gridtariff run {written}")


def main() -> None:
    app(prog_name="gridtariff")
