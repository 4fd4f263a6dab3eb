import numpy as np
import pytest
from scipy import stats

from psilink.blocks import (
    BpskDemapper,
    BpskMapper,
    Frames,
    InputError,
    check_block,
    drive,
)

BITS = np.random.default_rng(0).integers(0, 2, (7, 10), np.uint8)


def test_mapper():
    out = check_block(BpskMapper, BITS)["out"].data
    assert out.dtype == np.float32
    np.testing.assert_array_equal(out, np.where(BITS, -1, 1))
    with pytest.raises(InputError, match="0 or 1"):
        drive(BpskMapper(), [[0, 2]])


def test_demapper_gives_the_log_likelihood_ratio():
    y, sigma = np.linspace(-3, 3, 12).reshape(4, 3), np.sqrt(0.5 / 10**-0.7)
    exact = stats.norm.logpdf(y, 1, sigma) - stats.norm.logpdf(y, -1, sigma)
    np.testing.assert_allclose(check_block(lambda: BpskDemapper(-7), y)["out"].data, exact, rtol=1e-5)


def test_demapper_overwrites_its_input_only_when_asked_to():
    demapper, frames = BpskDemapper(0), Frames.of(np.float32([[0.5, -1]]))
    ((_, apart),) = demapper.process("in", frames)
    assert frames.data.tolist() == [[0.5, -1]]
    (in_place,) = demapper.process_in_place("in", frames)
    assert in_place.data is frames.data
    assert in_place.data.tolist() == apart.data.tolist() == [[2, -4]]
