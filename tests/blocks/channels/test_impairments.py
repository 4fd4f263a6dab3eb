import numpy as np
import pytest
from scipy import special

from psilink.blocks import (
    ClockError,
    DcOffset,
    Delay,
    Fading,
    FrequencyOffset,
    Gain,
    Impulses,
    IqNoise,
    PhaseNoise,
    Quantiser,
    RandomOffsets,
    Tones,
    drive_batches,
    drive_stream,
)

RATE, COUNT = 1000, 200_000
T, ONES = np.arange(COUNT) / RATE, np.ones(COUNT, np.complex64)


def tone(t):
    return np.exp(2j * np.pi * 130 * t)


def through(make, samples):
    """The output, which must not depend on how the stream is cut."""
    whole, cut = (drive_stream(make(), samples, piece) for piece in (None, 9973))
    np.testing.assert_allclose(cut, whole, atol=2e-3)
    return whole


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: Gain(20), 10 * tone(T)),
        (lambda: DcOffset(1, -2), tone(T) + 1 - 2j),
        (lambda: Delay(7.3), tone(T - 7.3 / RATE)),
        (lambda: ClockError(40), tone(T * (1 + 40e-6))),
        (lambda: FrequencyOffset(RATE, -40, 0.2), tone(T) * np.exp(2j * np.pi * (-40 * T + 0.1 * T**2))),
        (lambda: Tones(RATE, [130, 0], 4), 3 * tone(T) + 2),
    ],
    ids=["Gain", "DcOffset", "Delay", "ClockError", "FrequencyOffset", "Tones"],
)
def test_against_the_formula(make, expected):
    np.testing.assert_allclose(through(make, tone(T))[50:199_000], expected[50:199_000], atol=3e-3)


def test_noise_has_its_power_and_is_circular():
    noise = through(lambda: IqNoise(3, seed=1), ONES) - 1
    assert np.mean(abs(noise) ** 2) == pytest.approx(3, rel=0.01)
    assert abs(np.mean(noise**2)) < 0.03


def test_phase_noise_has_its_linewidth():
    out = through(lambda: PhaseNoise(RATE, 20), ONES)
    assert np.mean(out[10:] * out[:-10].conj()).real == pytest.approx(np.exp(-np.pi * 20 * 0.01), abs=0.02)


@pytest.mark.parametrize("k", [0, 4])
def test_fading_has_unit_power_its_steady_part_and_clarkes_correlation(k):
    gain = through(lambda: Fading(RATE, 5, k), ONES)
    assert (np.mean(abs(gain) ** 2), abs(gain.mean()) ** 2) == pytest.approx((1, k / (k + 1)), abs=0.05)
    correlation = np.mean(gain[50:] * gain[:-50].conj()).real
    assert correlation == pytest.approx((k + special.j0(2 * np.pi * 5 * 0.05)) / (k + 1), abs=0.06)


def test_impulses_have_their_rate_and_power():
    hits = (out := through(lambda: Impulses(RATE, 10, 50), 0 * ONES))[out != 0]
    assert (hits.size, np.mean(abs(hits) ** 2)) == pytest.approx((2000, 50), rel=0.08)


def test_quantiser_levels():
    assert through(lambda: Quantiser(2, 3), np.complex64([0.1 - 0.1j, 2.5 + 99j])).tolist() == [1 - 1j, 3 + 3j]


def test_random_offsets_differ_and_fill_their_range():
    pieces = drive_batches(RandomOffsets(RATE, 100, 0, 0, pause=0.5), np.ones((60, 400)))["out"]
    bursts = [piece.data[0, 50:-50] for piece in pieces if piece.data.any()]
    hertz = np.array([np.angle(np.vdot(x[:-1], x[1:])) * RATE / (2 * np.pi) for x in bursts])
    assert len(bursts) == 60
    assert -100 <= hertz.min() < -80 < 80 < hertz.max() <= 100
    assert sum(piece.data.size for piece in pieces) == pytest.approx(60 * 500, rel=0.06)
