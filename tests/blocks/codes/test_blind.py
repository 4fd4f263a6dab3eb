import numpy as np

from psilink.blocks.codes import load_code
from psilink.blocks.codes.blind import decode_blind, decode_bursts
from psilink.blocks.radio.fading import fading_gains


def faded(code, seed):
    rng = np.random.default_rng(seed)
    esn0 = 2.1 * code.k / code.n * abs(fading_gains(3 / code.n, 0, seed, 0, code.n)) ** 2
    payload = rng.integers(0, 2, code.k, np.uint8)
    return payload, np.float32([4 * esn0 * (1 - 2.0 * code.encode(payload)) + rng.normal(0, np.sqrt(8 * esn0))])


def test_a_dense_burst_that_failed_in_a_fade_gets_a_longer_list_unless_the_list_was_cut():
    code = load_code("iot256")
    payload, llr = faded(code, 19)
    assert not decode_blind(code, llr).ok[0]
    bits, ok = decode_bursts(code, llr)
    assert ok[0] and (bits[0] == payload).all()
    assert not decode_bursts(code.with_decoder(list_size=64), llr).ok[0]
