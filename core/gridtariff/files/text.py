"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from gridtariff.model.errors import InputError, Problem, nearest

MOST_BYTES = 500_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def missing_file(path: Path) -> Problem:
    siblings = [entry.name for entry in path.parent.iterdir()] if os.path.isdir(path.parent) else []  # noqa: PTH112
    guess = nearest(path.name, siblings)
    fix = f"did you mean '{guess}'?" if guess else "correct the path"
    return Problem(f"'{path}' does not exist", fix)


def check_file(path: Path, most_bytes: int = MOST_BYTES) -> None:
    """Refuse at once what is missing, or would take for ever to read."""
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on an overlong name
        raise InputError(missing_file(path))
    if not path.is_file():
        raise InputError(Problem("this is not an ordinary file", "name a file", file=str(path)))
    if (size := path.stat().st_size) > most_bytes:
        cause = f"the file has {size / 1e6:,.0f} MB, and the limit is {most_bytes / 1e6:,.0f} MB"
        raise InputError(Problem(cause, "check that it is the right one", file=str(path)))


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """A file's text with `\\n` line ends, and a warning if its encoding had to be assumed."""
    check_file(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise InputError(Problem(cause, "name a file that you may read", file=str(path))) from None

    warnings = []
    known = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = known or encoding or _unmarked_utf16(data)
    try:
        try:
            text = data.decode(known or "utf-8")
        except UnicodeDecodeError:
            if known:
                raise
            text = data.decode("cp1252")
            warnings.append(
                f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong,"
                " save it as UTF-8"
            )
    except (UnicodeError, LookupError) as error:
        cause = f"the file cannot be decoded ({error})"
        raise InputError(Problem(cause, "save it as UTF-8 text", file=str(path))) from None
    if "\0" in text:
        raise InputError(
            Problem("this is not a text file", "save it as UTF-8 text", file=str(path))
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), warnings


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:64]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) // 4 else None
