"""The hop tracker and canceller, against a burst whose timing, frequency, drift and level are known."""

import numpy as np
import pytest

from psilink.blocks.radio.dsp.filters import interpolator, mix
from psilink.blocks.radio.models.noise import complex_noise
from psilink.blocks.radio.plans import HopPlan
from psilink.blocks.radio.receiver.hopping.band import STRIDE, Band, Patches, to_samples
from psilink.blocks.radio.receiver.hopping.cancelling import fit_replica
from psilink.blocks.radio.receiver.hopping.hops import Path
from psilink.blocks.radio.receiver.hopping.tracking import HopTracker
from psilink.blocks.radio.waveforms.hop import HopBurst

PLAN, RATE = HopPlan("five", 9e8, 5), 16  # samples a symbol
BURST = HopBurst(128, 4096, PLAN)
CYCLE = 1 / BURST.hop_slots  # a frequency of one cycle a hop, in symbol rates
LENGTH = (BURST.span + 1000) // STRIDE * STRIDE  # of the stream, in symbols
NOISE = complex_noise(1, 0, 0, LENGTH * RATE)


def sent(ebn0_db, seed=0, start=300.4, offset=0.13, drift=2e-7, jitter=0.0, bt=None):
    """Return a burst's samples at this Eb/N0 over NOISE, its symbols, and its true path."""
    rng = np.random.default_rng(seed)
    symbols = rng.choice(np.float32([-1, 1]), BURST.n)
    clean = HopBurst(BURST.k, BURST.n, PLAN, bt=bt).modulate(symbols, RATE, pattern=2)
    starts = start + np.arange(BURST.hops) * BURST.hop_period + rng.uniform(-jitter, jitter, BURST.hops)
    samples = sum(
        interpolator().at(clean[packet], -at * RATE, 1, NOISE.size)
        for packet, at in zip(BURST.packets(RATE), starts, strict=True)
    )
    samples = mix(samples, 0, offset / RATE, drift / 2 / RATE**2) / np.float32(BURST.noise_power(ebn0_db, RATE) ** 0.5)
    return (
        samples,
        symbols,
        Path(2, starts, offset + drift * (starts + BURST.hop_slots / 2), np.full(BURST.hops, drift)),
    )


def cancel(band, *burst):
    replica = fit_replica(band, *burst)
    replica.subtract_from(band)
    return replica.ebn0_db


def band_of(samples):
    band = Band(RATE, LENGTH)
    band.append(samples)
    band.flush()
    return band


def samples_of(band):
    return to_samples(band.cells(Patches(np.array([0]), np.array([0]), LENGTH // STRIDE + 1), RATE))[0]


def energy_db(samples):
    return 10 * np.log10(np.sum(abs(samples) ** 2))


def esn0_db_of(llrs, symbols):
    return 10 * np.log10(np.mean(llrs * symbols) ** 2 / np.var(llrs * symbols) / 2)


def misplaced(path):
    """Return a path with errors like those of the search."""
    drift = CYCLE / BURST.span
    offsets = path.offsets - 0.5 * CYCLE + drift * (path.starts - path.starts.mean())
    return Path(path.pattern, path.starts + 0.3, offsets, path.drifts + drift)


def tracked(samples, path):
    return HopTracker(BURST, band_of(samples), path)


@pytest.mark.parametrize("seed", range(3))
def test_the_pilots_give_the_timing_the_frequency_and_the_drift(seed):
    samples, _, truth = sent(16, seed)
    (tracker := tracked(samples + NOISE, misplaced(truth))).update()
    assert tracker.path.starts == pytest.approx(truth.starts, abs=0.15)
    assert tracker.path.offsets == pytest.approx(truth.offsets, abs=0.1 * CYCLE)
    assert tracker.path.drifts.mean() == pytest.approx(truth.drifts[0], abs=0.2 * CYCLE / BURST.span)


def test_known_symbols_find_each_hop_by_itself():
    samples, symbols, truth = sent(20, jitter=0.4)
    even = truth._replace(starts=300.4 + np.arange(BURST.hops) * BURST.hop_period)
    tracker = tracked(samples + NOISE, even)
    for _ in range(3):
        tracker.update(symbols)
    assert abs(even.starts - truth.starts).max() > 0.3
    assert tracker.path.starts == pytest.approx(truth.starts, abs=0.06)


def test_the_llrs_come_near_those_of_a_known_channel_and_nearer_with_known_symbols():
    samples, symbols, truth = sent(5)
    tracker, ideal_db = tracked(samples + NOISE, misplaced(truth)), 5 + 10 * np.log10(BURST.k / BURST.slots)
    first, second = tracker.update(), tracker.update(symbols)
    assert ideal_db - 1 < esn0_db_of(first, symbols) < esn0_db_of(second, symbols) < ideal_db + 0.5
    assert np.var(first * symbols) == pytest.approx(2 * np.mean(first * symbols), rel=0.2)  # as for true LLRs


def test_known_symbols_do_not_confirm_themselves_in_noise():
    agreements = []
    for seed in range(8):
        _, symbols, path = sent(0, seed)
        signed = tracked(NOISE, path).update(symbols) * symbols
        agreements.append(signed.sum() / np.linalg.norm(signed))
    assert np.mean(agreements) < 4


def test_the_sync_slots_tell_the_true_start_from_one_that_the_comb_allows():
    samples, _, truth = sent(12)
    observed, expected = tracked(samples + NOISE, truth).sync_scores()
    late, same_comb = tracked(samples + NOISE, truth._replace(starts=truth.starts + BURST.comb_period)).sync_scores()
    assert observed.mean() == pytest.approx(expected.mean(), rel=0.2) and observed.mean() > 4
    assert same_comb.mean() == pytest.approx(expected.mean(), rel=0.1) and abs(late.mean()) < 1


@pytest.mark.parametrize(("ebn0_db", "depth_db"), [(5, 14), (20, 18), (40, 30)])
def test_cancelling_takes_the_burst_out_and_measures_it(ebn0_db, depth_db):
    samples, symbols, truth = sent(ebn0_db)
    band = band_of(samples + NOISE)
    assert cancel(band, BURST, truth, symbols) == pytest.approx(ebn0_db, abs=0.7)
    assert energy_db(samples_of(band) - NOISE) < energy_db(samples) - depth_db


def test_cancelling_bears_a_chips_filter_and_small_errors_in_the_path():
    samples, symbols, truth = sent(40, bt=0.5)
    band = band_of(samples + NOISE)
    cancel(band, BURST, truth._replace(starts=truth.starts + 0.1, offsets=truth.offsets + 0.1 * CYCLE), symbols)
    assert energy_db(samples_of(band) - NOISE) < energy_db(samples) - 25


def test_cancelling_uncovers_a_weak_burst_on_the_same_hops():
    (strong, symbols, path), (weak, weak_symbols, weak_path) = sent(38), sent(10, seed=1, start=340, offset=0.05)
    band, placing = band_of(strong + weak + NOISE), weak_path
    covered = esn0_db_of(HopTracker(BURST, band, placing).update(), weak_symbols)
    cancel(band, BURST, path, symbols)
    freed = esn0_db_of(HopTracker(BURST, band, placing).update(), weak_symbols)
    assert covered + 10 < freed == pytest.approx(10 + 10 * np.log10(BURST.k / BURST.slots), abs=1)


def test_cancelling_in_silence_leaves_silence():
    _, symbols, path = sent(10)
    band = band_of(0 * NOISE)
    assert cancel(band, BURST, path, symbols) < -50 and not samples_of(band).any()


@pytest.mark.parametrize("cycles", [0, 0.25])
def test_a_carrier_on_one_hop_does_not_raise_the_measure(cycles):
    samples, symbols, truth = sent(8)
    tone = mix(np.full(NOISE.size, 3, np.complex64), 0, (truth.frequencies(BURST)[0] + cycles) / RATE)
    assert cancel(band_of(samples + NOISE + tone), BURST, truth, symbols) == pytest.approx(8, abs=1)
