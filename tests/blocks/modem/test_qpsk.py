import numpy as np
import pytest
from scipy.special import erfc

from psilink import blocks
from psilink.blocks import ArraySink, Flowgraph, InputError, RandomSource, drive


def bit_error_rate(mapper, demapper, esn0_db, fades):
    source, sent, llrs = RandomSource(1000, 400), ArraySink(), ArraySink()
    fading, noise = blocks.Fading(1, 0.1), blocks.IqNoise(10 ** (-esn0_db / 10))
    graph = Flowgraph().connect(source, sent).connect(source, *mapper, *[fading] * fades, noise, demapper, llrs)
    if fades:
        graph.connect(fading["gains"], demapper["gains"])
    graph.run()
    signed = llrs.samples * (1 - 2.0 * sent.samples)
    assert np.mean(1 / (1 + np.exp(abs(signed)))) == pytest.approx(np.mean(signed < 0), rel=0.03)  # true LLRs
    return np.mean(signed < 0)


def test_qpsk_has_the_textbook_error_rate():
    rate = bit_error_rate([blocks.QpskMapper()], blocks.QpskDemapper(5), 5, fades=False)
    assert rate == pytest.approx(erfc((10**0.5 / 2) ** 0.5) / 2, rel=0.03)


@pytest.mark.parametrize("bits", [1, 2])
def test_with_known_gains_the_error_rate_is_that_of_rayleigh_fading(bits):
    mapper = [blocks.QpskMapper()] if bits == 2 else [blocks.BpskMapper(), blocks.RealToIq()]
    demapper = (blocks.QpskFadingDemapper if bits == 2 else blocks.BpskFadingDemapper)(5)
    ebn0 = 10**0.5 / bits
    assert bit_error_rate(mapper, demapper, 5, fades=True) == pytest.approx(
        (1 - (ebn0 / (1 + ebn0)) ** 0.5) / 2, rel=0.05
    )


def test_an_odd_frame_is_refused():
    with pytest.raises(InputError, match="even length"):
        drive(blocks.QpskMapper(), [[0, 1, 0]])
