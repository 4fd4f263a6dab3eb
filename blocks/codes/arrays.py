"""Array types, and the checks that stand between a caller and a kernel."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

Bits = NDArray[np.uint8]
Floats = NDArray[np.float32]
Samples = NDArray[np.complex64]
Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Value = TypeVar("Value")

# Beyond any real confidence, and small enough that sums of LLRs stay finite in float32.
LLR_LIMIT = 1e15


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    """`value` as an int, if it is one and lies in the range."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    number = int(value) if whole else None  # type: ignore[call-overload]
    if number is None or number < least or (most is not None and number > most):
        span = f"of {least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(number)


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


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous, read-only view. Numba would otherwise compile a kernel once for each kind of array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _numbers(values: ArrayLike, length: int | None, name: str) -> NDArray[Any]:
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
    array = _numbers(values, length, name)
    if array.size and (array.dtype != np.uint8 or array.max() > 1):
        other = array[(array != 0) & (array != 1)]
        if other.size:
            raise InputError(f"{name} must be 0 or 1, but holds {other[0]}; unpack bytes with np.unpackbits")
    return read_only(np.require(array, np.uint8, ["C", "A"]))


def as_llrs(values: ArrayLike, length: int | None) -> Floats:
    """Contiguous float32 of shape (..., length). NaN and infinity pass."""
    array = _numbers(values, length, "llr")
    if array.dtype.kind in "bu":
        raise InputError(f"llr must be signed (positive means 0), not {array.dtype}; use 1.0 - 2.0 * bits")
    with np.errstate(over="ignore"):
        return read_only(np.require(array, np.float32, ["C", "A"]))


def as_finite_llrs(values: ArrayLike, length: int | None) -> Floats:
    """As `as_llrs`, for decoders that have no way to mark a frame as bad."""
    llr = as_llrs(values, length)
    peak = max(llr.max(initial=0), -llr.min(initial=0))
    if not np.isfinite(peak):
        raise InputError("llr holds NaN or infinity; use 0 for an erased symbol and about 100 for a sure one")
    return read_only(llr.clip(-LLR_LIMIT, LLR_LIMIT)) if peak > LLR_LIMIT else llr


def rows(array: NDArray[Any]) -> NDArray[Any]:
    """A view with all leading axes merged into one."""
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])


def usable_frames(llr: Floats) -> Flags:
    """False for each frame that is all zeros, or holds NaN or an LLR beyond the limit."""
    peak = np.maximum(llr.max(axis=-1), -llr.min(axis=-1))
    return np.asarray((peak > 0) & (peak <= LLR_LIMIT))


def zero_unusable(llr: Floats) -> tuple[Floats, Flags]:
    """The frames with the unusable ones erased, and which are usable."""
    usable = usable_frames(llr)
    return llr if usable.all() else np.where(usable[..., None], llr, np.float32(0)), usable
