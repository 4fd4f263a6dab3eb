"""Each kernel of the hopping search against a plain reference."""

import numpy as np
import pytest

from psilink.blocks.radio.models.noise import complex_noise
from psilink.blocks.radio.plans import HopPlan
from psilink.blocks.radio.receiver.hopping.band import Band
from psilink.blocks.radio.receiver.hopping.comb_maps import CombMaps
from psilink.blocks.radio.receiver.hopping.grid import HopGrid
from psilink.blocks.radio.receiver.hopping.leads import hops_meet
from psilink.blocks.radio.receiver.hopping.patterns import PatternSearch
from psilink.blocks.radio.receiver.hopping.whitening import search_gains, whitened
from psilink.blocks.radio.waveforms.hop import HopBurst
from psilink.blocks.radio.waveforms.ranges import SearchRanges


def test_whitening():
    cells = complex_noise(0, 0, 0, 64 * 256).reshape(64, 256) * np.float32(1e-9)
    cells[:, 40] *= 30  # a tone
    cells[10:25, 128:192] *= 20  # a hop
    power = abs(cells.astype(complex)) ** 2
    levels = power.reshape(64, 8, 32).mean(axis=2)
    floor = np.sort(levels.ravel())[int(0.3 * levels.size)] / 0.87
    steady = power.reshape(4, 16, 256).mean(axis=1).min(axis=0) / floor
    quietness = (floor / (floor + power)).reshape(4, 16, 256).mean(axis=1).max(axis=0)
    expected = cells / np.sqrt(floor) / np.where(quietness < 0.3, steady, 1)
    levels = (abs(expected) ** 2).reshape(64, 8, 32).mean(axis=2)
    levels = np.maximum(levels, levels.max(axis=1, keepdims=True) / 20)
    expected /= np.sqrt(np.where(levels > 2, levels, 1)).repeat(32, axis=1)
    expected[::2, 1::2] *= -1

    gains, busy = search_gains(cells.view(np.float32), np.arange(64))
    planes = whitened(cells.view(np.float32), np.arange(64), 0, range(256), gains)
    assert busy.mean() == pytest.approx((64 + 30) / 512, abs=0.01)
    np.testing.assert_allclose(planes[:, 0] + 1j * planes[:, 1], expected, rtol=1e-3)
    assert np.mean(abs(expected[:, 40]) ** 2) < 0.01 and 0.9 < np.mean(abs(expected[10:25, 128:192]) ** 2) < 1.1


@pytest.mark.parametrize(("k", "n", "drift"), [(40, 4096, 20), (128, 8192, 20), (128, 8192, 400), (256, 16384, 20)])
def test_the_maps_are_those_of_each_windows_own_spectrum(k, n, drift):
    grid, window = HopGrid(HopBurst(k, n, HopPlan("two", 9e8, 2)), SearchRanges(3000, drift, 3.3)), 5
    rate, slots, size = grid.samples_per_symbol, grid.burst.hop_slots, grid.samples_per_symbol * grid.bins_per_rate
    samples, times = complex_noise(k, 0, 0, 6 * grid.burst.hop_period * rate), np.arange(slots * rate) / rate
    own = samples[window * grid.step * rate :][: times.size]
    hertz = (np.arange(size) - (grid.splits - 1) / 2) / grid.bins_per_rate - rate / 2
    steering = grid.line_sizes * np.exp(2j * np.pi * grid.lines * np.arange(8)[:, None] * grid.burst.comb_period / 8)
    comb = np.exp(2j * np.pi * times[:, None] * (hertz[place := size // 2 + 701] + grid.lines)) @ steering[3].conj()
    own += (comb * np.sqrt(40 / times.size)).astype(np.complex64)
    (band := Band(rate, grid.kept_symbols)).append(samples)
    maps = CombMaps(grid, band)
    for job in maps.stale(range(1)):
        maps.compute(job)

    cells = place + np.arange(-2000, 2000)
    for chirp, codes in zip(grid.chirps, maps.codes[:, window, cells], strict=True):
        turned = own * np.exp(-2j * np.pi * (hertz[0] * times + chirp / 2 * (times - slots / 2) ** 2))
        lines = np.fft.fft(turned, size)[cells[:, None] + np.rint(grid.lines * grid.bins_per_rate).astype(int)]
        powers = abs(lines @ steering.T) ** 2 / times.size
        expected = np.minimum(1.5 * (powers.max(axis=1) - 3 * np.maximum(powers.min(axis=1) - 2, 0)), 25).clip(0)
        assert np.corrcoef(np.minimum(codes >> 3, 25), expected)[0, 1] > 0.93
        assert (codes >> 3).mean() == pytest.approx(expected.mean(), rel=0.06)
        assert codes[2000] >> 3 > 22 and codes[2000] & 7 == 3


@pytest.mark.parametrize(("k", "n"), [(128, 2048), (256, 16384)])
def test_pattern_sums(k, n):
    grid, rng, window = (
        HopGrid(HopBurst(k, n, HopPlan("five", 1e8, 5)), SearchRanges(300, 5, 3)),
        np.random.default_rng(0),
        50,
    )
    shape, hops = (1, 65, grid.samples_per_symbol * grid.bins_per_rate), np.arange(grid.hops)
    codes = (np.minimum(rng.exponential(4.5, shape), 31).astype(np.uint8) << 3) | rng.integers(0, 8, shape, np.uint8)
    codes[:, -1] = 0
    shares, expected = np.array([1, 0.72, 0.25, 0.05, 0, 0.05, 0.25, 0.72]), np.zeros((5, grid.runs))
    for pattern, run, course in np.ndindex(5, grid.runs, grid.courses.drifts.size):
        if (is_plain := grid.courses.is_plain[course]) or course % 2 == 0:
            at = grid.run_starts[run, grid.burst.channels(pattern)[hops]] + grid.courses.offsets[course, hops]
            first = np.rint((at + grid.samples_per_symbol / 2) * grid.bins_per_rate + (grid.splits - 1) / 2)
            cells = codes[0, (window + 4 * hops) % 64, first.astype(int) + np.arange(grid.run)[:, None]].astype(int)
            powers, share = (cells >> 3) / 1.5, shares[(cells - np.arange(8)[:, None, None]) % 8]
            trials = np.sort([*(share * powers + (1 - share) * np.minimum(powers, 0.7)), powers], axis=2)
            for place in -2, -1:
                trials[..., place] = np.minimum(trials[..., place], trials[..., place - 1] + 4)
            score = (trials.sum(axis=2) - 1.4 * grid.hops * (np.arange(9) == 8)[:, None]).max()
            expected[pattern, run] = max(expected[pattern, run], score * (score > grid.threshold + 3 * (not is_plain)))
    (search := PatternSearch(grid)).expect([(-99, 99)])
    assert np.count_nonzero(expected) > 3
    assert np.mean(np.isclose(search.best(codes, range(window, window + 1)).scores[0], expected, rtol=1e-5)) >= 0.9


def test_hops_meet_when_they_are_near_in_both_time_and_frequency():
    starts, frequencies = np.random.default_rng(0).uniform(0, [[[4000]], [[100]]], (2, 200, 8))
    near = (abs(starts[..., None] - starts[0]) < 384) & (abs(frequencies[..., None] - frequencies[0]) < 1.2)
    meets = hops_meet(starts, frequencies, starts[0], frequencies[0], 384)
    assert np.array_equal(meets, near.any(axis=(1, 2))) and 20 < meets.sum() < 180
