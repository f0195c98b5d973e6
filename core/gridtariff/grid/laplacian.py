"""Solving with a weighted graph Laplacian, for one right-hand side or for thousands."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridtariff.model.arrays import FloatArray, IntArray

MANY = 50_000  # entries of a right-hand side with which sweeping by levels beats SuperLU
DENSE_ROWS = 200


def incidence(start: IntArray, end: IntArray, weight: Any, nodes: int) -> sparse.csr_array:
    """One row for each branch: `weight` at its start and `-weight` at its end."""
    rows, weight = np.arange(len(start)), np.asarray(weight, dtype=float)
    entries = (np.concatenate([weight, -weight]), (np.tile(rows, 2), np.concatenate([start, end])))
    matrix = sparse.csr_array(entries, shape=(len(start), nodes))
    matrix.eliminate_zeros()
    return matrix


class Laplacian:
    """Solves `A' diag(b) A angle = injection`, with angle 0 at each component's first node."""

    def __init__(self, incidence: sparse.csr_array, b: FloatArray, component: IntArray) -> None:
        self._grounded = grounded = np.unique(component, return_index=True)[1]
        self._free = np.delete(np.arange(len(component)), grounded)
        reduced = incidence[:, self._free]
        self._lu = splu(
            sparse.csc_array(reduced.T @ sparse.diags_array(b) @ reduced),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )

    def solve(self, injection: FloatArray) -> FloatArray:
        many = injection.ndim == 2 and injection.shape[1] >= 8 and injection.size >= MANY
        if many and len(self._free):
            return self._sweeps.solve(injection)
        angle = np.zeros(injection.shape)
        angle[self._free] = self._lu.solve(injection.take(self._free, axis=0))
        return angle

    @cached_property
    def _sweeps(self) -> _Sweeps:
        return _Sweeps(self._lu, self._free, self._grounded)


class _Sweeps:
    """Forward and back substitution on all columns at once.

    SuperLU takes the columns one by one. A grid's factors have only some hundred levels of rows
    that depend on each other, so each level can be one product of a sparse and a dense matrix.
    Most of those levels hold only the last few rows, which are solved as one dense matrix.
    """

    def __init__(self, lu: Any, free: IntArray, grounded: IntArray) -> None:
        diagonal = lu.U.diagonal()
        lower = sparse.tril(lu.L, -1, format="csr")
        upper = sparse.csr_array(sparse.diags_array(1 / diagonal) @ sparse.triu(lu.U, 1))
        depends = sparse.csr_array(abs(lower) + abs(upper.T))
        level = [0] * len(free)
        starts, columns = depends.indptr.tolist(), depends.indices.tolist()
        for row, (start, end) in enumerate(pairwise(starts)):
            level[row] = 1 + max((level[column] for column in columns[start:end]), default=-1)
        order = np.argsort(level, kind="stable")
        lower, upper = (sparse.csr_array(part)[order][:, order] for part in (lower, upper))
        self._last = last = slice(max(len(free) - DENSE_ROWS, 0), None)
        edges = np.unique(np.minimum(np.cumsum([0, *np.bincount(level)]), last.start))
        spans = [slice(*span) for span in pairwise(edges)]
        self._forward: list[tuple[slice, Any]] = [(span, lower[span]) for span in spans[1:]]
        self._back: list[tuple[slice, Any]] = [(span, upper[span]) for span in spans[::-1]]
        self._into_last = lower[last][:, : last.start]
        corners = (part[last][:, last].toarray() for part in (lower, upper))
        self._inverses = [np.linalg.inv(corner + np.eye(len(corner))) for corner in corners]
        self._scale = 1 / diagonal[order, None]
        self._source = free[np.argsort(lu.perm_r)[order]]
        self._place = np.zeros(len(free) + len(grounded), dtype=np.intp)
        self._place[free[np.argsort(lu.perm_c)[order]]] = np.arange(len(free))
        self._grounded = grounded

    def solve(self, right: FloatArray) -> FloatArray:
        x = np.asarray(right, dtype=float).take(self._source, axis=0)
        for span, rows in self._forward:
            x[span] -= rows @ x
        last = self._last
        x[last] = self._inverses[0] @ (x[last] - self._into_last @ x[: last.start])
        x *= self._scale
        x[last] = self._inverses[1] @ x[last]
        for span, rows in self._back:
            x[span] -= rows @ x
        angle = x.take(self._place, axis=0)
        angle[self._grounded] = 0
        return angle
