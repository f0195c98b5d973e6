"""How long work tells how far it is."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a task's name, how much of it is done, and its size."""


def no_progress(task: str, done: int, total: int) -> None:
    """The default: report nothing."""
