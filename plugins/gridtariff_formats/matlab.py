"""The part of MATLAB that case files are written in. Nothing is run: other code is refused."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from gridtariff import FloatArray, InputError, IntArray, Problem, listing

NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[Ii]nf|NaN|nan)", re.ASCII)
_STRING = r"""'[^'\n]*'|"[^"\n]*\""""
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"%[^\n]*")
_COMMENT_OUTSIDE_STRING = re.compile(rf"({_STRING})|%.*")
_BETWEEN = re.compile(r"[\s;,]*")
_LITERAL = re.compile(r"([\w.]+)[ \t]*=[ \t]*([\[{])")
_CELLS = re.compile(rf"(?:{_STRING}|[^'\"}}])*+\}}")
_CODE = re.compile(rf"(?:{_STRING}|\.\.\.[^\n]*\n|[^;\n])*+")


@attrs.frozen
class Statement:
    """`target = [body]`, `target = {body}`, or else a line of code."""

    line: int
    code: str
    """For a literal, what follows the closing bracket."""
    target: str = ""
    bracket: str = ""
    body: str = ""


@attrs.frozen
class Matrix:
    values: FloatArray
    lines: IntArray


def statements(path: Path, text: str) -> Iterator[Statement]:
    text = _without_comments(text)
    line, position = 1, 0
    while (start := _end(_BETWEEN, text, position)) < len(text):
        line += text.count("\n", position, start)
        if literal := _LITERAL.match(text, start):
            inside = literal.end()
            close = text.find("]", inside) if literal[2] == "[" else _end(_CELLS, text, inside) - 1
            if close < inside or (literal[2] == "[" and text.find("=", inside, close) >= 0):
                cause = f"the bracket of {literal[1]} is never closed"
                fix = "close it; the file may have been cut short"
                raise InputError(Problem(cause, fix, file=str(path), place=f"line {line}"))
            position = _end(_CODE, text, close + 1)
            rest = text[close + 1 : position].strip(" \t,")
            yield Statement(line, rest, literal[1], literal[2], text[inside:close])
        else:
            position = _end(_CODE, text, start)
            yield Statement(line, text[start:position].strip())
        line += text.count("\n", start, position)


def _end(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.match(text, start)
    return match.end() if match else -1


def _without_comments(text: str) -> str:
    """The same lines, with `%` comments and nested `%{ %}` blocks emptied."""
    if "%{" in text:
        pieces, depth, position = [], 0, 0
        for mark in [*_BLOCK_MARK.finditer(text), None]:
            piece = text[position : mark.start() if mark else None]
            pieces.append("\n" * piece.count("\n") if depth else piece)
            if mark:
                depth, position = max(depth + (1 if mark[1] == "{" else -1), 0), mark.end()
        text = "".join(pieces)

    def kept(comment: re.Match[str]) -> str:
        before = text[text.rfind("\n", 0, comment.start()) + 1 : comment.start()]
        if "'" not in before and '"' not in before:
            return ""
        return _COMMENT_OUTSIDE_STRING.sub(r"\1", before + comment[0])[len(before) :]

    return _COMMENT.sub(kept, text)


def strings(statement: Statement) -> list[str]:
    """The texts of a cell array."""
    quoted = re.findall(r"""'((?:[^'\n]|'')*)'|"([^"\n]*)\"""", statement.body)
    return [(single.replace("''", "'") or double).strip() for single, double in quoted]


def _rows(statement: Statement) -> tuple[list[str], list[int]]:
    rows, lines, carried = [], [], ""
    for number, line in enumerate(statement.body.replace(",", " ").split("\n"), statement.line):
        if "..." in line:
            carried += line.partition("...")[0] + " "
            continue
        for row in (carried + line).split(";"):
            if row and not row.isspace():
                rows.append(row)
                lines.append(number)
        carried = ""
    return rows, lines


def matrix(path: Path, statement: Statement, least_columns: int, *, ragged: bool = False) -> Matrix:
    """A literal's numbers. Only where `ragged` may rows differ in length; NaN fills them."""
    rows, lines = _rows(statement)
    try:
        values = np.loadtxt(rows, ndmin=2, comments=None) if rows else np.empty((0, least_columns))
    except ValueError:
        cells = [row.split() for row in rows]
        if problems := list(_row_problems(path, statement.target, cells, lines, ragged)):
            raise InputError(*problems) from None
        values = np.full((len(cells), max(map(len, cells))), np.nan)
        for filled, row in zip(values, cells, strict=True):
            filled[: len(row)] = row
    if values.shape[1] < least_columns:
        cause = f"{statement.target} has {values.shape[1]} columns, and needs {least_columns}"
        fix = "add the missing ones, as MATPOWER's caseformat lists them"
        raise InputError(Problem(cause, fix, file=str(path), place=f"line {statement.line}"))
    return Matrix(values, np.array(lines, dtype=np.intp))


def _row_problems(
    path: Path, target: str, cells: list[list[str]], lines: list[int], ragged: bool
) -> Iterator[Problem]:
    usual = int(np.bincount([len(row) for row in cells]).argmax())
    rows = list(zip(lines, cells, strict=True))
    if odd := [line for line, row in rows if len(row) != usual and not ragged]:
        cause = f"the rows of {target} have {usual} columns, but not here"
        fix = "add or remove a value, and write decimals with a point"
        yield Problem(cause, fix, file=str(path), place=f"line {listing(odd)}")
    words = {line: cell for line, row in rows for cell in row if not NUMBER.fullmatch(cell)}
    if words:
        cause = f"{target} holds what is not a number: {listing(map(repr, words.values()))}"
        fix = "write plain numbers; expressions are not evaluated"
        yield Problem(cause, fix, file=str(path), place=f"line {listing(words)}")
