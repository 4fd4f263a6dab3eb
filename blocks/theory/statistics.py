"""Confidence intervals for error rates."""


def error_interval(errors: int, trials: int) -> tuple[float, float]:
    """The exact two-sided 95% interval (Clopper and Pearson) for a probability.

    >>> [round(bound, 4) for bound in error_interval(0, 100)]
    [0.0, 0.0362]
    """
    from scipy.special import betaincinv

    low = betaincinv(errors, trials - errors + 1, 0.025) if errors else 0.0
    high = betaincinv(errors + 1, trials - errors, 0.975) if errors < trials else 1.0
    return float(low), float(high)
