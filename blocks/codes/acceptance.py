"""When a decoded word is believed."""

import math

from .softbits import LN2


def noise_threshold(payload_bits: int, probability: float) -> float:
    """The agreement t that Gaussian noise reaches with any of 2^k words with at most this probability.

    It solves 2^k exp(-t^2 / 2) / (t sqrt(2 pi)) = probability.
    """
    threshold = 1.0
    for _ in range(8):
        log_odds = payload_bits * LN2 - math.log(probability * threshold * math.sqrt(math.tau))
        threshold = math.sqrt(max(1, 2 * log_odds))
    return threshold
