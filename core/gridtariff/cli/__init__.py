"""The `gridtariff` command. Each command imports what it needs, so that `--help` is instant."""

import gc
import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import gridtariff
from gridtariff.cli.terminal import reporting, say

LOADED_OBJECTS = 500_000  # more than a small study leaves, with all its libraries

app = typer.Typer(
    help="Who pays for the transmission grid: cost allocation methods, side by side.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
StudyFile = Annotated[Path, typer.Argument(help="The study, a TOML file.", show_default=False)]
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", "-o", help="The output folder. [default: results/<study name>]"),
]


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
    out: OutFolder = None,
    jobs: Annotated[
        int, typer.Option("--jobs", "-j", min=1, help="Processes to share the work.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    resume: Annotated[
        bool, typer.Option(help="Reuse the finished parts of an earlier run.")
    ] = True,
    users: Annotated[bool, typer.Option("--users", help="Also list every user's bill.")] = False,
) -> None:
    """Run a study, print a summary and write the output files."""
    from gridtariff.cli.summary import show_summary
    from gridtariff.cli.users import show_users

    folder = _folder(study, out)
    with reporting(on_partial=show_summary) as progress:
        results = gridtariff.run(
            study, out=folder, jobs=jobs, scheduler=scheduler, resume=resume, progress=progress
        )
    show_summary(results)
    if users:
        show_users(results)
    if reused := results.record["parts_reused"]:
        say(f"Parts reused from an earlier run: {reused:,}")
    if count := len(results.warnings):
        say(f"Read the {f'{count} warnings' if count > 1 else 'warning'} above.")
    say(f"Results are in {folder}" + ("" if users else ". --users lists every user's bill."))
    pages = [str(page) for page in sorted(folder.glob("*.html"))]
    if pages:
        say(f"Open {' or '.join(pages)} in a browser.")


def _folder(study: Path, out: Path | None) -> Path:
    return out or Path("results") / study.stem


class Kind(StrEnum):
    GENERATOR = "generator"
    LOAD = "load"


@app.command()
def compare(
    old: Annotated[Path, typer.Argument(help="The folder of the earlier results.")],
    new: Annotated[Path, typer.Argument(help="The folder of the later ones.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The folder for changes.csv.")] = Path(
        "results/changes"
    ),
    old_case: Annotated[str | None, typer.Option(help="Only this case of the old.")] = None,
    new_case: Annotated[str | None, typer.Option(help="Only this case of the new.")] = None,
) -> None:
    """Split each bill's change into volume, revenue, adjustments and location."""
    from gridtariff.cli.changes import show_changes

    with reporting():
        before, after = map(gridtariff.read_results, (old, new))
        table = gridtariff.compare(before, after, old_case=old_case, new_case=new_case, out=out)
    show_changes(table, after.record["study"]["tariff"]["currency"])
    cases = f" --case {shlex.quote(new_case)}" if new_case else ""
    cases += f" --old-case {shlex.quote(old_case or 'base')}" if old_case or new_case else ""
    say(f"\nEvery user is in {out / 'changes.csv'}. For the branches behind one's location:")
    say(f"gridtariff explain {shlex.quote(str(new))} USER --old {shlex.quote(str(old))}{cases}")


@app.command()
def explain(
    study: Annotated[Path, typer.Argument(help="The study, or a folder of its results.")],
    user: Annotated[str | None, typer.Argument(help="The id of a generator or load.")] = None,
    bus: Annotated[
        str | None, typer.Option(help="In place of a user: a new one at this bus.")
    ] = None,
    kind: Annotated[Kind | None, typer.Option(help="Only this side.")] = None,
    method: Annotated[str | None, typer.Option(help="Only the method of this name.")] = None,
    case: Annotated[str, typer.Option(help="The case.")] = "base",
    old: Annotated[
        Path | None, typer.Option(help="Explain the change since these results, or this study.")
    ] = None,
    old_case: Annotated[
        str | None, typer.Option(help="Explain the change since this case.")
    ] = None,
    top: Annotated[int, typer.Option(min=0, help="The branches to list one by one.")] = 10,
    out: OutFolder = None,
) -> None:
    """Break a user's tariff, or its change, into branches, the stamp and adjustments."""
    from gridtariff.cli.changes import show_explained_change
    from gridtariff.cli.explanation import show_explanation

    earlier = _folder(study, out)
    with reporting() as progress:
        table = gridtariff.explain(
            study,
            user,
            bus=bus,
            kind=kind.value if kind else None,
            method=method,
            case=case,
            old=old,
            old_case=old_case,
            out=earlier if earlier.is_dir() and (out or study.is_file()) else None,
            progress=progress,
        )
    if "change" in table:
        show_explained_change(table, top)
        return
    show_explanation(table, top)
    if user and case != "base":
        say("For the change from an earlier case, add --old-case base")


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
    source: Annotated[
        str | None, typer.Option("--from", metavar="GRID", help="Your network, in any format.")
    ] = None,
) -> None:
    """Write a commented study that runs as written."""
    with reporting():
        written = gridtariff.init(path, template=template, source=source)
    say(f"Wrote {written}. Run it with: gridtariff run {written}")


@app.command()
def convert(
    source: Annotated[
        str, typer.Argument(help="A network in any format, or a study that maps one.")
    ],
    dest: Annotated[Path, typer.Argument(help="A new folder for CSV files, or a new .xlsx file.")],
) -> None:
    """Write a network as gridtariff's own tables, to add costs in a spreadsheet."""
    with reporting():
        network = gridtariff.convert(source, dest)
    for warning in network.warnings:
        say(f"Warning: {warning}", error=True)
    say(f"Wrote {len(network.buses):,} buses and {len(network.branches):,} branches to {dest}")


@app.command()
def plugins() -> None:
    """List the installed plugins: where each is from, and what it registers."""
    from gridtariff.cli.reference import show_plugins

    with reporting():
        show_plugins()


@app.command()
def new_plugin(
    name: Annotated[str, typer.Argument(help="The method's name, such as my_method.")],
    folder: Annotated[Path | None, typer.Option(help="Where to write it. [default: NAME]")] = None,
) -> None:
    """Write an installable package with a working method and its tests."""
    with reporting():
        written = gridtariff.new_plugin(name, folder)
    say(
        f'Wrote {written}. Next:\n  cd {written}\n  pip install -e ".[test]"\n  pytest\n '
        " gridtariff run study.toml"
    )


def main() -> None:
    # Collecting cycles while the libraries load, and again at exit, takes a seventh of a short run.
    gc.set_threshold(LOADED_OBJECTS)
    gc.callbacks.append(lambda *_: gc.set_threshold(100_000))
    try:
        app(prog_name="gridtariff")
    finally:
        gc.freeze()
