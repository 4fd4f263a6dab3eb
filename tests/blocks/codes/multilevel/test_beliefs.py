import numpy as np
import pytest

from psilink.blocks.codes import load_code
from support import noisy_frames

PROFILES = ["iot128", "nb128", "nb256:3001"]


@pytest.mark.parametrize("name", PROFILES)
def test_beliefs_know_something_of_frames_that_fail(name):
    code = load_code(name)
    payload, llr = noisy_frames(code, -0.5, 60)
    failed = ~code.decode(llr, list_size=4).ok
    means = code.beliefs(1e-6 * llr[failed])
    right = np.mean(means * (1 - 2.0 * code.encode(payload[failed])))
    assert failed.sum() > 10
    assert right > 0.04
    assert 0.6 < right / np.mean(means**2) < 1.2  # a true posterior mean would give 1


@pytest.mark.parametrize("name", ["iot128", "nb128"])
def test_beliefs_leave_out_a_symbols_own_noise(name):
    code = load_code(name)
    noise = np.random.default_rng(1).standard_normal((40, code.n), np.float32)
    means = code.beliefs(noise)
    agreement = (means * noise).sum(axis=1) / np.linalg.norm(means, axis=1)
    assert abs(agreement.mean()) < 1.5  # with its own share left in, it is over 10


@pytest.mark.parametrize("name", PROFILES)
def test_beliefs_are_sure_of_a_strong_frame_and_silent_on_a_broken_one(name):
    code = load_code(name)
    payload, llr = noisy_frames(code, 45, 4)
    llr[0, 3] = np.nan
    llr[1] = 0
    llr[2, code.n // 2 :] = 0
    means = code.beliefs(llr.reshape(2, 2, -1)).reshape(4, -1)
    assert means.dtype == np.float32
    assert not means[:2].any()
    np.testing.assert_allclose(means[2:], 1 - 2.0 * code.encode(payload[2:]), atol=0.05)
