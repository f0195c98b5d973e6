"""Array types, and the array idioms used everywhere."""

import sys
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]
"""A NumPy array of numbers."""
IntArray: TypeAlias = NDArray[np.intp]
"""A NumPy array of positions."""
BoolArray: TypeAlias = NDArray[np.bool_]
"""A NumPy array of flags, such as a mask of rows."""
TextArray: TypeAlias = NDArray[np.object_]
"""A NumPy array of Python strings."""

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """Lock an array that several methods will share."""
    array.setflags(write=False)
    return array


def is_frame(value: object) -> bool:
    """Whether it is a DataFrame or a Series, without importing pandas to find out."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def sum_by(group: IntArray, values: FloatArray | BoolArray, groups: int) -> FloatArray:
    """The sum of `values`, or of each of their rows, in the groups numbered 0 to `groups - 1`."""
    if values.ndim == 2:
        from scipy import sparse

        shape = max(groups, group.max(initial=-1) + 1), len(group)
        if shape[0] == 1:  # as with most grids' islands
            return np.asarray(np.einsum("ij->i", values, dtype=float))[:, None]
        member: Any = sparse.csc_array((np.ones(len(group)), group, np.arange(shape[1] + 1)), shape)
        return np.asarray(member @ values.T).T
    return np.bincount(group, weights=values, minlength=groups).astype(np.float64, copy=False)


def ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    """The quotient, and zero where the denominator is zero."""
    out = np.zeros(np.broadcast_shapes(numerator.shape, denominator.shape))
    np.divide(numerator, denominator, out=out, where=denominator != 0)
    return out
