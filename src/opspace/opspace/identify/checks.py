"""Checks of the arrays that identification, tuning and analysis are given."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from opspace.errors import OpspaceError


class DataError(OpspaceError):
    """The numbers given cannot answer the question asked."""


def as_array(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> NDArray[np.float64]:
    """`values` as floats of the given shape, where None stands for any length."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers: {error}") from None
    if array.ndim != len(shape) or any(
        wanted not in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    ):
        raise DataError(f"{name} has shape {array.shape}, not {str(shape).replace('None', 'n')}")
    return array
