"""The checks that stand between a caller and a kernel. Each raises InputError."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Bits, Indices, read_only
from .errors import InputError

Value = TypeVar("Value")


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is one and lies in the range."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of {least} or more" if most is None else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def real_number(value: object, name: str, least: float, most: float) -> float:
    """`value` as a float, if it is a number in the range."""
    if not isinstance(value, int | float | np.integer | np.floating) or isinstance(value, bool):
        raise InputError(f"{name} must be a number, not {value!r}")
    if not least <= value <= most:
        raise InputError(f"{name} must lie between {least:g} and {most:g}, not {value}")
    return float(value)


def one_of(value: Value, *kinds: type, user: str) -> Value:
    """`value`, if it is of one of the kinds that `user` takes."""
    if not isinstance(value, kinds):
        hint = f"; write MultilevelCode.load({value!r})" if isinstance(value, str) else ""
        raise InputError(f"{user} takes a {' or '.join(kind.__name__ for kind in kinds)}, not {value!r}{hint}")
    return value


def checked_indices(indices: NDArray[Any], count: int) -> Indices:
    """Indices that may have come over a socket, and are about to reach a kernel."""
    if indices.ndim != 1 or indices.dtype.kind != "i" or not all(0 <= index < count for index in indices.tolist()):
        raise InputError(f"frames are referred to by places other than the {count} that exist")
    return np.array(indices, np.int64)


def as_numbers(values: ArrayLike, length: int | None, name: str) -> NDArray[Any]:
    """Real numbers of shape (..., length), or of any length if that is None."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of unequal length; give a rectangular array") from None
    if array.dtype.kind not in "buif":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if array.ndim == 0 or length not in (None, array.shape[-1]):
        raise InputError(f"{name} must have shape (..., {length or 'n'}), not {array.shape}")
    return array


def as_bits(values: ArrayLike, length: int | None, name: str = "bits") -> Bits:
    """Contiguous uint8 of shape (..., length), all 0 or 1."""
    array = as_numbers(values, length, name)
    if array.size and (array.dtype != np.uint8 or array.max() > 1):
        other = array[(array != 0) & (array != 1)]
        if other.size:
            raise InputError(f"{name} must be 0 or 1, but holds {other[0]}; unpack bytes with np.unpackbits")
    return read_only(array.astype(np.uint8, copy=False))
