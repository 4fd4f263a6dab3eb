import numpy as np
from scipy import signal

from psilink.blocks.radio.dsp.filters import lowpass, mix, mix_rows, remove_dc
from psilink.blocks.radio.models.noise import complex_noise

NOISE = (np.random.default_rng(1).normal(size=(3000, 2)) @ [1, 1j]).astype(np.complex64)


def test_mixer_and_filter_agree_with_their_formulas():
    i = np.arange(NOISE.size)
    np.testing.assert_allclose(
        mix(NOISE, 0.3, -0.21, 1e-5), NOISE * np.exp(2j * np.pi * (0.3 - 0.21 * i + 1e-5 * i * i)), atol=2e-5
    )
    t = (-30.2 + 7.31 * np.arange(420))[:, None] - i
    plain = np.where(
        abs(t) <= 20, 0.3 * np.sinc(0.3 * t) * np.i0(6.2 * np.sqrt(np.maximum(1 - (t / 20) ** 2, 0))) / np.i0(6.2), 0
    )
    np.testing.assert_allclose(lowpass(0.1, 0.2).at(NOISE, -30.2, 7.31, 420), plain @ NOISE, atol=3e-3)


def test_rows_are_mixed_as_each_is_alone():
    rows, starts = NOISE.reshape(3, -1), np.array([-4.5, 0.25, 30])
    for row, mixed, start in zip(rows, mix_rows(rows, starts / 100, starts / 1e6), starts, strict=True):
        assert np.array_equal(mixed, mix(row, 0, start / 100, start / 1e6))


def test_dc_kernel_is_a_running_mean():
    mean, plain = 0, []
    for count, sample in enumerate(NOISE + 5, 1):
        plain.append(sample - mean)
        mean += plain[-1] / min(count, 100)
    np.testing.assert_allclose(remove_dc(NOISE + 5, np.zeros(4), 100), plain, atol=1e-4)


def test_a_long_memory_is_the_same_mean_and_survives_bad_samples():
    samples = complex_noise(1, 0, 0, 400_000) + np.where(np.arange(400_000) < 200_000, 1, -1j).astype(np.complex64)
    opening = samples[:100_000].cumsum(dtype=complex) / np.arange(1, 100_001)
    later, _ = signal.lfilter([1e-5], [1, 1e-5 - 1], samples[100_000:], zi=[(1 - 1e-5) * opening[-1]])
    plain = samples - np.r_[0, opening, later[:-1]]
    np.testing.assert_allclose(remove_dc(samples, np.zeros(4), 100_000), plain, atol=3e-3)

    samples[[150_000, 250_001, 300_000]] = np.nan, np.inf, 1e9
    cleaned = remove_dc(samples, np.zeros(4), 100_000)
    assert cleaned[150_000] == cleaned[250_001] == 0
    np.testing.assert_allclose(cleaned[300_001:], plain[300_001:], atol=3e-3)
