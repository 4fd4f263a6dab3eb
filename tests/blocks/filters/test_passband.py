import numpy as np
import pytest

from psilink.blocks import RealToIq, Upconverter
from psilink.blocks.runtime.harness import drive_stream

TIMES = np.arange(1000) / 8000
TONE = np.exp(2j * np.pi * 100 * TIMES).astype("F")


@pytest.mark.parametrize("piece", [7, 1000])
def test_a_tone_moves_by_the_centre_and_the_lower_sideband_mirrors_it(piece):
    assert drive_stream(Upconverter(8000, 1500), TONE, piece) == pytest.approx(np.exp(3200j * np.pi * TIMES), abs=1e-4)
    for centre, heard in (1500, 1600), (-1500, 1400):
        sound = drive_stream(Upconverter(8000, centre, real=True), TONE, piece)
        assert sound.dtype == np.float32
        assert sound == pytest.approx(np.cos(2 * np.pi * heard * TIMES), abs=1e-4)


def test_real_samples_get_no_q():
    samples = drive_stream(RealToIq(), TONE.real)
    assert samples.dtype == np.complex64
    assert samples.tolist() == TONE.real.tolist()
