import numpy as np
import pytest

from psilink.blocks.radio.models.noise import complex_noise
from psilink.blocks.radio.receiver.hopping.band import FRAME, STRIDE, Band, Patches, to_cells, to_samples


def read(band, start, length, frequency, rate):
    patches = Patches.about(np.array([start]), length, np.array([frequency]))
    return to_samples(band.cells(patches, rate))[0, start % STRIDE * rate :][: length * rate]


def test_it_gives_back_what_was_written_however_it_came_and_wherever_it_paused():
    samples, band, rng = complex_noise(0, 0, 0, 8 * 3000), Band(8, 4000), np.random.default_rng(0)
    for piece in np.split(samples, np.sort(rng.integers(samples.size, size=40))):
        band.append(piece)
        if rng.random() < 0.5:
            band.flush()
    band.flush()
    np.testing.assert_allclose(read(band, -100, 3200, 0, 8), np.pad(samples, 800), atol=1e-5)


def test_a_narrow_part_is_read_and_subtracted_alone_and_the_distant_past_is_silence():
    times, band = np.arange(16 * 3000) / 16, Band(16, 1000)
    band.append((np.exp(2j * np.pi * 5.1 * times) + 3 * np.exp(-2j * np.pi * 2 * times)).astype(np.complex64))
    assert not read(band, 0, 1000, 5, 2).any()
    tone = np.exp(2j * np.pi * 0.1 * (2304 + np.arange(1024) / 2))
    np.testing.assert_allclose(read(band, 2304, 512, 5, 2), tone, atol=0.02)
    patches = Patches(np.array([2304 // STRIDE]), np.array([5 * FRAME]), 9)
    band.subtract(patches, to_cells(tone[None].astype(np.complex64), 2, 9, first=-1))
    assert abs(read(band, 2340, 440, 5, 2)).max() < 0.02
    np.testing.assert_allclose(abs(read(band, 2340, 440, -2, 2)), 3, atol=0.05)


@pytest.mark.parametrize("centre", [-2000, -600, -500, 0, 420, 640, 2000])
def test_a_patch_at_the_bands_edge_is_silent_beyond_it(centre):
    samples, band = complex_noise(0, 0, 0, 8 * 1280), Band(8, 2000)
    band.append(samples)
    places = np.arange(8 * FRAME)
    frames = samples[(np.arange(3, 7)[:, None] - 1) * 8 * STRIDE + places] * np.sin(
        np.pi * (places + 0.5) / places.size
    )
    spectra = np.pad(np.fft.fftshift(np.fft.fft(frames, norm="forward"), 1), [(0, 0), (2000, 2000)])
    patches, whole = Patches(np.array([3]), np.array([centre]), 4), Patches(np.array([3]), np.array([0]), 4)
    own = spectra[:, 2000 + 3 * FRAME + centre :][:, : 2 * FRAME]
    np.testing.assert_allclose(band.cells(patches, 2)[0], own, atol=1e-6)
    band.subtract(patches, np.ones((1, 4, 2 * FRAME), np.complex64))
    own -= 1
    np.testing.assert_allclose(band.cells(whole, 8)[0], spectra[:, 2000:-2000], atol=1e-6)
