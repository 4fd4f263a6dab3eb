"""The paper's multilevel scheme at infinite length: b equal levels, each at the capacity that it sees."""

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import InputError
from .gaussian import Array, bi_awgn_capacity, log_mmse, to_db
from .weight3 import x_lambda

_DIRECT_LEVELS = 64


def level_rates(c: float, b: int) -> Array:
    """The capacity of each level s = 0, ..., b - 1, which is decoded with a share s / b known."""
    if not isinstance(b, int | np.integer) or b < 1:
        raise InputError(f"the number of levels must be a whole number of 1 or more, not {b!r}")
    known = np.arange(b) / b
    if b <= _DIRECT_LEVELS or not 0 < c < 30:
        return bi_awgn_capacity(c * x_lambda(c, known))

    from scipy.interpolate import CubicSpline

    # Solving for X is slow, but the share that gives a chosen X is explicit: tabulate that and interpolate.
    # It is smooth in the square root of the share, also at c = 1.
    least = float(x_lambda(c, 0))
    x = least + (1 - least) * np.linspace(0, 1, 1500) ** 3
    share = np.maximum(1 - (1 - x) * np.exp(-log_mmse(c * x)), 0)
    keep = share > 1e-9
    rates = bi_awgn_capacity(c * np.r_[least, x[keep]])
    return np.asarray(CubicSpline(np.sqrt(np.r_[0, share[keep]]), rates)(np.sqrt(known)))


def mean_rate(c: ArrayLike, b: int) -> Array:
    """rho_c: the mean of the level rates."""
    return np.asarray(np.vectorize(lambda one: level_rates(one, b).mean(), otypes=[float])(c))


def multilevel_optimum(b: int) -> tuple[float, float, float]:
    """kappa in dB, and the c and rho_c that reach it. For large b the optimum is so flat that only kappa is sharp."""
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda c: to_db(c / (4 * mean_rate(c, b))), bounds=(1.0001, 4), method="bounded", options={"xatol": 1e-4}
    )
    return float(best.fun), float(best.x), float(mean_rate(best.x, b))


def multilevel_threshold_db(b: ArrayLike) -> Array:
    """kappa: the least Eb/N0 at which b levels give a vanishing error rate.

    >>> multilevel_threshold_db([1, 100]).round(3).tolist()
    [-0.534, -1.566]
    """
    levels = np.asarray(b)
    if levels.dtype.kind == "f" and np.all(np.isfinite(levels) & (levels == levels.round())):
        levels = levels.astype(int)
    thresholds: Array = np.vectorize(lambda one: multilevel_optimum(one)[0], otypes=[float])(levels)[()]
    return thresholds
