"""The receiver's stages, each against a formula or a plain reference."""

import numpy as np
import pytest
from scipy import special

from psilink.blocks.codes.blind import BurstDecoder
from psilink.blocks.radio.bands import energy_evidence
from psilink.blocks.radio.channel_estimate import estimate_channel
from psilink.blocks.radio.converter import ConverterWatch
from psilink.blocks.radio.fading import fading_gains
from psilink.blocks.radio.line_sums import best_line_sums, comb_power, run_means, window_powers
from psilink.blocks.radio.noise import complex_noise
from psilink.blocks.radio.tracking import Tracker
from psilink.blocks.radio.weighing import Weigher
from support.air import Scene

RNG = np.random.default_rng(0)


def complex_normal(*shape):
    return (RNG.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


@pytest.mark.parametrize("bins", [9, 38, 2500])
def test_line_sums(bins):
    power = RNG.random((2, 11, bins), np.float32)
    pieces, shifts, scales = RNG.integers(11, size=(5, 4)), RNG.integers(-3, 4, (5, 4)), RNG.random(5, np.float32)
    lines = zip(pieces, shifts, scales, strict=True)
    plain = [
        scale * sum(np.roll(power[:, p], -s, axis=1) for p, s in zip(*line, strict=True)) for *line, scale in lines
    ]
    best = best_line_sums(power, pieces, shifts, scales)
    np.testing.assert_allclose(best[:, 3:-3], np.max(plain, axis=0)[:, 3:-3], rtol=1e-5)
    assert not best[:, [0, -1]].any()


def test_comb_power_and_run_means():
    spectra, weights, firsts = complex_normal(3, 3000), complex_normal(4, 3, 2), np.array([5, 900])
    plain = abs(sum(weights[:, :, [i]] * spectra[:, first : first + 2099] for i, first in enumerate(firsts))) ** 2
    power = comb_power(np.stack([spectra.real, spectra.imag]), firsts, weights, 2099)
    np.testing.assert_allclose(power, np.pad(plain, ((0, 0), (0, 0), (0, 13))), atol=1e-4)
    for factor in (2, 3):
        means = power[:, :, : 2099 // factor * factor].reshape(4, 3, -1, factor).mean(axis=3)
        runs, overlapping = run_means(power[:, :, :2099], factor)
        np.testing.assert_allclose(runs, means, rtol=1e-5)
        np.testing.assert_allclose(overlapping, (means[:, :, 1:] + means[:, :, :-1]) / 2, rtol=1e-5)


def test_window_powers():
    series, turns, scales = complex_normal(3, 20), complex_normal(20, 9), RNG.random(6, np.float32)
    plain = np.stack([scales[w] * abs(series[:, w : w + 15] @ turns[w : w + 15]) ** 2 for w in range(6)], axis=1)
    np.testing.assert_allclose(window_powers(series, turns, scales, 15), plain, atol=1e-3)


@pytest.mark.parametrize(("mean", "count"), [(15, 1), (5, 4), (2.5, 25), (1.8, 70)])
def test_evidence_is_the_gamma_tail(mean, count):
    assert energy_evidence(mean, count) == pytest.approx(-np.log(special.gammaincc(count, mean * count)), abs=0.15)


@pytest.mark.parametrize(("levels", "most_loss_db"), [((1, 1), 0.02), ((1, 10), 0.3), ((1, 1000), 0.3)])
def test_weighing_comes_close_to_knowing_the_noise(levels, most_loss_db):
    count = 1 << 16
    deviation = np.sqrt(np.resize(np.repeat(levels, 1500), count)).astype(np.float32)
    noise = complex_noise(1, 0, 0, count) * deviation
    weighed = next(Weigher(count, 64, 0.4).views(noise)).samples
    weights = (weighed / noise).real[64:-64]
    snr = weights.sum() ** 2 / (weights**2 * deviation[64:-64] ** 2).sum()
    assert 10 * np.log10((1 / deviation[64:-64] ** 2).sum() / snr) < most_loss_db


@pytest.mark.parametrize("cycles", [0, 3, 10])
def test_the_estimate_chooses_its_rate_and_nears_wieners_error(cycles):
    energy, errors, widths = 200, [], []
    weights = np.full(128, energy / 128)
    for seed in range(30):
        gains = fading_gains(cycles / 128, 0 if cycles else 1e9, seed, 0, 128)
        estimate = estimate_channel(
            gains * weights + np.sqrt(weights) * complex_normal(128), weights, (0, 1), 2 * cycles
        )
        errors.append(np.mean(abs(estimate.gains - gains) ** 2))
        widths.append(estimate.width)
    freedom = 2 * cycles + 2
    assert np.mean(errors) < 1.4 * freedom / (freedom + energy)
    assert 1.5 * cycles <= np.median(widths) <= 4 * cycles


def test_beliefs_improve_the_symbols_of_a_fading_burst():
    before, after = [], []
    for seed in range(6):
        scene = Scene("iq", "nb256", 1.7, seed)
        scene.add(4, 0.3, gains=fading_gains(10 / scene.length, 0, seed, 0, scene.length))
        receiver = scene.receiver()
        view = next(receiver._weigher.views((scene.signal + scene.noise)[: 2 * receiver.grid.symbols]))
        fit = next(fit for one in receiver.search.candidates(view)[0] for fit in receiver.search.fits(view, one))
        tracker = Tracker(scene.burst, receiver.grid, view, fit)
        sent = 1 - 2.0 * scene.code.encode(np.frombuffer(scene.sent[0], np.uint8))
        first = tracker.update()
        second = tracker.update(BurstDecoder(scene.code).beliefs(first))
        before.append((first @ sent) ** 2 / (first @ first))
        after.append((second @ sent) ** 2 / (second @ second))
    assert 10 * np.log10(sum(after) / sum(before)) > 0.3


@pytest.mark.parametrize("piece", [5, 17, 1000, 20_000])
def test_dropouts_are_marked_however_the_stream_is_cut(piece):
    samples = complex_normal(20_000)
    samples[3003:3060] = samples[7000:7010] = samples[9999:12_000] = 0.25
    watch = ConverterWatch()
    marked = np.concatenate([watch.without_dropouts(samples[at : at + piece]) for at in range(0, samples.size, piece)])
    assert np.flatnonzero(np.isnan(marked)).tolist() == [*range(3019, 3060), *range(10_015, 12_000)]


def test_clipping_is_told_from_a_constant_envelope():
    noise = complex_normal(100_000)
    clipped = noise.real.clip(-1.2, 1.2) + 1j * noise.imag.clip(-1.2, 1.2)
    in_eight_bits = np.round(64 * np.exp(0.7j * np.arange(100_000))) / 128
    cases = noise, clipped, clipped.real, 1j ** RNG.integers(4, size=100_000), in_eight_bits
    shares = []
    for samples in cases:
        (watch := ConverterWatch()).without_dropouts(samples.astype(np.complex64))
        shares.append(watch.clipped_share)
    assert shares == pytest.approx([0, 0.11, 0.09, 0, 0], abs=0.02)
