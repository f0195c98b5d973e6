"""What a task is, and how its failure is told."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs

from gridtariff.model.errors import blame


@attrs.frozen
class Task:
    work: Callable[[], Any]
    author: str
    """Whom a failure is laid to."""
    subject: object = None
    """The plugin's object whose code the work runs."""
    fingerprint: str | None = None
    """Of all that the result depends on. Without one it is not stored."""
    label: str = ""
    """What progress calls it."""
    tag: Any = None
    """For the caller to know it by."""


def attempt(work: Callable[[], Any], author: str) -> Any:
    """The result, or the error."""
    try:
        return work()
    except Exception as error:  # noqa: BLE001 - one task must not end the others
        return blame(author, error)


@attrs.frozen
class OnlyHere:
    """A function of this process. A worker gets the other in its place."""

    here: Callable[..., Any]
    elsewhere: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.here(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return OnlyHere, (self.elsewhere, self.elsewhere)
