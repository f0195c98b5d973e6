"""Talking to the terminal: plain lines, progress, warnings and errors."""

from __future__ import annotations

import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from gridtariff.model.progress import Progress

LOG_EVERY_S = 5.0
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str = "", *, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=stream)


@contextmanager
def reporting(on_partial: Callable[[Any], None] | None = None) -> Iterator[Progress]:
    """Show progress and warnings on standard error, and end on our own errors without a trace."""
    from gridtariff.model.errors import GridTariffError, InputError, Interrupted, StudyWarning

    show_other: Callable[..., None] = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, StudyWarning):
            say(f"Warning: {message}", error=True)
        else:
            show_other(message, category, *place, **more)

    try:
        with warnings.catch_warnings(), ExitStack() as stack:
            warnings.simplefilter("always", StudyWarning)
            warnings.showwarning = show
            yield stack.enter_context(_bar()) if sys.stderr.isatty() else _log()
    except GridTariffError as error:
        if on_partial and error.results:
            on_partial(error.results)
        if isinstance(error, InputError):
            count = len(error.problems)
            say("Error: bad input." if count == 1 else f"Error: {count} problems.", error=True)
            say("".join(f"\n{problem}\n" for problem in error.problems), error=True)
        else:
            say(f"Error: {error}", error=True)
        for note in getattr(error, "__notes__", ()):
            say(note, error=True)
        raise typer.Exit({InputError: 2, Interrupted: 130}.get(type(error), 1)) from None
    except KeyboardInterrupt:
        say(
            "Interrupted. A run keeps its finished parts, and goes on from them next time.",
            error=True,
        )
        raise typer.Exit(130) from None


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.SpinnerColumn(),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeElapsedColumn(),
    )
    console = Console(stderr=True, soft_wrap=True)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("reading", total=None)
        # The line must never count as finished, or its spinner and clock would stop.
        yield lambda task, done, total: bar.update(
            line, description=printable(task), completed=done, total=total + 1e-9
        )


def _log() -> Progress:
    """For a log file: a line now and then."""
    last = time.monotonic()

    def report(task: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= LOG_EVERY_S:
            last = time.monotonic()
            say(f"{task}: {done:,} of {total:,}", error=True)

    return report
