"""Each kernel that places, tracks or cancels a hopping burst, against a plain reference."""

import itertools

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp, softmax

from psilink.blocks.radio.models.noise import complex_noise
from psilink.blocks.radio.plans import HopPlan
from psilink.blocks.radio.receiver.hopping import replicas, timing, tuning
from psilink.blocks.radio.receiver.hopping.band import Band
from psilink.blocks.radio.receiver.hopping.evidence import PilotCorrelator
from psilink.blocks.radio.receiver.hopping.grid import HopGrid
from psilink.blocks.radio.receiver.hopping.hops import Hops, Path
from psilink.blocks.radio.receiver.hopping.placing import likeliest_peaks
from psilink.blocks.radio.receiver.hopping.tracking import HopTracker
from psilink.blocks.radio.receiver.hopping.whitening import noise_levels, whiten_hops
from psilink.blocks.radio.waveforms.hop import HopBurst
from psilink.blocks.radio.waveforms.msk import frequency_bits, fsk_signal
from psilink.blocks.radio.waveforms.ranges import SearchRanges

BURST = HopBurst(128, 2048, PLAN := HopPlan("five", 9e8, 5))
HOPS, SLOTS = BURST.hops, BURST.hop_slots
TIMES = np.linspace(-1, 1, HOPS)
SYMBOLS = np.random.default_rng(0).choice(np.float32([-1, 1]), BURST.n)
POINTS = BURST.points(SYMBOLS)
PATH = Path(2, 300.0 + BURST.hop_period * np.arange(HOPS), np.zeros(HOPS), np.zeros(HOPS))


def noise(seed, *shape):
    return complex_noise(seed, 0, 0, int(np.prod(shape))).reshape(shape)


def band_with_burst():
    samples, band = noise(0, 16 * 4400), Band(16, 4400)
    samples[16 * 300 :][: 16 * BURST.span] += 0.15 * BURST.modulate(SYMBOLS, 16, PATH.pattern)
    band.append(samples)
    return band


def quantile(levels, axis):
    return np.sort(levels, axis).take(int(0.3 * levels.shape[axis]), axis) / 0.87


def matched(rows, firsts, count):
    """Return each slot of MSK at two samples a symbol."""
    apart = np.arange(rows.shape[1]) / 2 - (firsts[:, None, None] + 1 + np.arange(count)[:, None])
    pulses = np.where(abs(apart) < 1, np.cos(np.pi / 2 * apart), 0) / 2
    return (pulses @ rows[..., None])[..., 0] * (-1j) ** np.arange(count)


def best_curve(table, values, curve, reach, shape=0 * TIMES, cost=0.0):
    shares = np.array(list(itertools.product(np.linspace(-1, 1, 17), repeat=3)))
    curves = curve + shares @ [shape, reach * TIMES, reach + 0 * TIMES]
    places = np.floor((curves - values[0]) / (values[1] - values[0]) + 0.5).astype(int).clip(0, values.size - 1)
    totals = table[np.arange(HOPS), places].sum(axis=1) - cost * (shares[:, 0] != 0)
    return totals.max(), curves[totals.argmax()]


def log_prior(distances, deviation, stray):
    return np.maximum(-0.5 * (distances / deviation) ** 2, -stray) - np.log(deviation)


def means(table, values, curves, deviations, stray):
    joint = np.array([table + log_prior(values - c[:, None], d, stray) for c, d in zip(curves, deviations)])  # noqa: B905
    return softmax(joint[(logsumexp(joint, 2).sum(axis=1) - 1.5 * np.arange(len(joint))).argmax()], 1) @ values


@pytest.mark.parametrize("size", [1e-25, 1, 1e25])
def test_whitening_and_noise_levels_at_any_scale(size):
    cells = noise(0, 3, 9, 256) * np.float32(size)
    cells[0, :, 32:64] *= 5
    cells[1, 4] *= 9
    levels = (abs(cells.astype(complex)) ** 2).reshape(3, 9, 8, 32).mean(axis=3)
    some = levels[..., 2:6].reshape(3, -1)
    np.testing.assert_allclose(noise_levels(cells, range(64, 192)), [quantile(some, 1), some.mean(axis=1)], rtol=1e-5)
    usual = quantile(levels[:, 2:7], 1)[:, None]
    expected = cells / np.where(levels > 2 * usual, levels, usual).repeat(32, axis=2)
    whiten_hops(cells, range(2, 7))
    np.testing.assert_allclose(cells / cells[:, :1, :1], expected / expected[:, :1, :1], rtol=1e-4)


def test_the_evidence_is_each_hops_pilot_power_over_the_noise():
    correlator, band = PilotCorrelator(HopGrid(BURST, SearchRanges(3000, 20, 3.3))), band_with_burst()
    evidence, margin = correlator.evidence(band, PATH), correlator.margin
    hops = Hops.read(band, PATH.starts, PATH.frequencies(BURST), SLOTS, margin)
    rows = hops.derotated(PATH.starts, PATH.frequencies(BURST), PATH.drifts)
    assert np.unravel_index(evidence.sum(axis=1).argmax(), evidence[:, 0].shape) == (2, 2 * margin)
    for line, late in (2, 0), (2, 4), (2, -8), (1, 0.5), (3, -0.5):
        mixed = rows * np.exp(-2j * np.pi * (line - 2) / BURST.comb_period * np.arange(rows.shape[1]) / 2)
        slots = matched(mixed, PATH.starts + late - hops.origins, SLOTS)
        powers = abs((slots * BURST.pilots).sum(axis=1)) ** 2 / (BURST.pilots**2).sum(axis=1) / np.var(slots, axis=1)
        np.testing.assert_allclose(evidence[line, :, round(2 * (margin + late))], powers, rtol=0.15, atol=1)


@pytest.mark.parametrize("seed", range(6))
def test_the_likeliest_peaks(seed):
    rng, shifts = np.random.default_rng(seed), np.array([[0, 0, 0], [-2, 0, 2], [2, 0, -2]])
    evidence = rng.exponential(2, (2, 3, 80)).astype(np.float32)
    if is_loose := seed % 2:
        evidence[1, range(3), [44, 33, 40]] = 50
    padded = np.pad(evidence, [(0, 0), (0, 0), (2, 2)])
    soft = np.max([padded, np.roll(padded, 1, 2) - 2, np.roll(padded, -1, 2) - 2], axis=0)
    soft[..., :2] = soft[..., -2:] = 0
    sums = np.array([sum(soft[:, hop, 2 + shift :][:, :80] for hop, shift in enumerate(row)) for row in shifts])
    sums[1:] -= 3
    totals, cells = sums.max(axis=0), list(zip(*likeliest_peaks(evidence, shifts), strict=True))
    best = totals.max()
    if is_loose:
        total, line, lag, error, moves = cells[0]
        assert total == pytest.approx(maximum_filter1d(evidence, 17).sum(axis=1).max() - 18)
        assert (line, error, list(lag + moves)) == (1, 0, [44, 33, 40])
    for total, line, lag, error, moves in cells[is_loose:]:
        assert total == pytest.approx(totals.max()) == sums[error, line, lag] and total > best - 5
        own = padded[line, range(3), 2 + lag + shifts[error] + moves] - 2 * abs(moves)
        assert own.sum() - 3 * bool(error) == pytest.approx(total)
        totals[line, max(0, lag - 2) : lag + 3] = 0
    assert len(cells) == 3 or totals.max() <= best - 5


@pytest.mark.parametrize(("spread", "own"), [(0, 0), (0, 0.4), (2, 0)])
def test_tuning(spread, own):
    (bend, places), to_drifts = tuning._shapes(BURST, PATH.pattern)
    true = 0.3 + 0.4 * TIMES + spread * places + np.random.default_rng(0).normal(0, own, HOPS)
    slots = (
        noise(1, HOPS, SLOTS) + 0.4 * POINTS * np.exp(2j * np.pi * true[:, None] * np.arange(SLOTS) / SLOTS)
    ).astype("F")
    values, variances = np.linspace(-4, 4, 257), np.full(HOPS, 1.0 * SLOTS)
    runs = (slots * POINTS).reshape(HOPS, -1, 8).sum(axis=2)
    table = abs(runs @ np.exp(-2j * np.pi * np.arange(SLOTS // 8)[:, None] * 8 / SLOTS * values)) ** 2 / SLOTS
    evidence, curve = best_curve(table, values, 0, 1, bend, 1.5)
    if spread:
        more, curve = best_curve(table, values, curve, 2, 2.5 * places)
        curve = best_curve(table, values, curve, 1 / 4, places / 4)[1]
        assert more > evidence + 4
    curve = best_curve(table, values, curve, 1 / 6, bend / 6, 0.5)[1]
    path = tuning.fit_frequencies(BURST, PATH, slots, POINTS, variances)
    np.testing.assert_allclose(path.offsets * SLOTS, means(table, values, [curve] * 2, [0.03, 0.15], 18), atol=0.01)
    np.testing.assert_allclose(path.drifts, to_drifts @ curve, atol=0.03 / SLOTS / BURST.span)
    np.testing.assert_allclose(path.offsets * SLOTS, true, atol=0.1 + own / 2)


@pytest.mark.parametrize("jitter", [0, 0.3, 0.8])
def test_the_matched_filter_and_timing(jitter):
    rng, values, firsts = np.random.default_rng(1), np.linspace(-1.25, 1.25, 51), 10.25 + 0.1 * TIMES**2
    true = 0.2 + 0.15 * TIMES + rng.uniform(-jitter, jitter, HOPS)
    times = np.arange(2 * SLOTS + 50) / 2 - (firsts + true)[:, None]
    sent = np.array([fsk_signal(frequency_bits(hop), own) for hop, own in zip(POINTS, times, strict=True)])
    rows = noise(2, *sent.shape) + 0.8 * sent
    slots, powers = timing.sample_hops(rows, firsts, SLOTS)
    np.testing.assert_allclose(slots, matched(rows, firsts, SLOTS), atol=0.01)
    np.testing.assert_allclose(powers, np.mean(abs(slots) ** 2, axis=1), rtol=1e-5)

    lags = np.arange(-5, 6)
    sums = np.array([(matched(rows, firsts + lag / 2, SLOTS) * POINTS).sum(axis=1) for lag in lags]).T
    apart = lags[:, None] - 2 * values
    table = abs(sums @ (np.sinc(apart) * np.cos(np.pi / 8 * apart.clip(-4, 4)) ** 2)) ** 2 / (SLOTS * powers[:, None])
    even, jitters = np.polyval(np.polyfit(TIMES, firsts, 1), TIMES) - firsts, (0.13, 0.35, 3.0)
    blurred = [logsumexp(table[:, None] + log_prior(values[:, None] - values, one, 9), 2) for one in jitters]
    curves = [best_curve(one, values, even, 0.5)[1] for one in blurred]
    delays = timing.fit_starts(PATH.starts + firsts, rows, PATH.starts, POINTS, SLOTS * powers) - PATH.starts - firsts
    np.testing.assert_allclose(delays, means(table, values, curves, jitters, 9), atol=0.01)
    np.testing.assert_allclose(delays, true, atol=0.12)


def test_the_trackers_llrs_and_sync_scores():
    tracker, soft = HopTracker(BURST, band_with_burst(), PATH), 0.5 * SYMBOLS
    before, expected = tracker._slots, BURST.points(soft)
    variances = np.mean(abs(before) ** 2, axis=1) * (expected**2).sum(axis=1)
    llrs, slots = tracker.update(soft), tracker._slots
    sums = (slots * expected).sum(axis=1)
    amplitudes = abs(sums) / np.sqrt(variances)
    spread = max(amplitudes.var(ddof=1) - 0.5, 0.05)
    drawn = amplitudes.mean() + spread / (spread + 0.5) * (amplitudes - amplitudes.mean())
    gains = (sums[:, None] - slots * expected) * (np.sqrt(drawn**2 - 0.5) / amplitudes / variances)[:, None]
    np.testing.assert_allclose(llrs, (4 * (gains.conj() * slots).real * BURST.scrambler)[BURST.places], atol=1e-3)
    assert tracker.evidence == pytest.approx(np.sum(amplitudes**2), rel=1e-4)

    comb, sync = slots[:, :: BURST.comb_period].mean(axis=1), (slots * BURST.scrambler)[:, BURST.is_sync]
    scale = np.sqrt(2 * sync.shape[1] / np.mean(abs(slots) ** 2, axis=1))
    plain = (sync.mean(axis=1) * comb.conj()).real / abs(comb) * scale, abs(comb) * scale
    np.testing.assert_allclose(tracker.sync_scores(), plain, rtol=1e-4)


def test_a_replica_is_the_senders_signal_and_its_fits_are_least_squares():
    firsts, frequencies, drifts = 2 + 8.03 * np.arange(HOPS), 0.01 * TIMES, 1e-6 * TIMES
    times = np.arange(4 * (SLOTS + 64)) / 4 - firsts[:, None]
    sent = replicas.modulate_hops(POINTS, firsts, frequencies, drifts, times.shape[1])
    heard, echoes = noise(3, *sent.shape) + sent, np.array([0, -4, -1, 2])
    (fitted, energies), bent = (
        replicas.fit_echoes(heard, sent, echoes),
        replicas.fit_bending(heard, sent, firsts, SLOTS, 5),
    )
    for hop, own in enumerate(times):
        middle = own - SLOTS / 2
        plain = np.exp(2j * np.pi * middle * (frequencies[hop] + drifts[hop] / 2 * middle)) * (own >= 0) * (own < SLOTS)
        plain *= fsk_signal(frequency_bits(POINTS[hop]), own)
        np.testing.assert_allclose(sent[hop], plain / abs(plain).max(), atol=1e-4)
        knots = np.maximum(1 - abs(own / SLOTS * 4 - np.arange(5)[:, None]), 0)
        for fit, parts in (fitted, np.array([np.roll(plain, echo) for echo in echoes])), (bent, plain * knots):
            np.testing.assert_allclose(fit[hop], np.linalg.lstsq(parts.T, heard[hop])[0] @ parts, atol=1e-3)
    np.testing.assert_allclose(energies, np.sum(abs(fitted) ** 2, axis=1) / 4, rtol=1e-4)
