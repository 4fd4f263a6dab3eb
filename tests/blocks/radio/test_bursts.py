import hashlib

import numpy as np
import pytest
from scipy import signal

from psilink.blocks import (
    ArraySink,
    ArraySource,
    BurstFinder,
    BurstMeter,
    BurstModulator,
    BurstReceiver,
    ClockError,
    DcBlocker,
    Delay,
    Flowgraph,
    FrameReceiver,
    Frames,
    FrequencyOffset,
    InputError,
    IqNoise,
    RandomSource,
    SignCheck,
    Tones,
    Tuner,
    drive,
    drive_batches,
    drive_stream,
)
from psilink.blocks.codes import load_code
from psilink.blocks.radio.filters import lowpass, mix, remove_dc
from psilink.blocks.radio.waveform import Burst
from psilink.flowgraphs.iq_link import Channel, build
from support import check_block, noisy_frames

CODE, RATE = load_code("iot40"), 30_000
PAYLOADS = np.random.default_rng(0).integers(0, 2, (4, 40), np.uint8)
NOISE = (np.random.default_rng(1).normal(size=(3000, 2)) @ [1, 1j]).astype(np.complex64)


def transmitted(payloads=PAYLOADS, rate=RATE, gap=0.0, code=CODE):
    batches = drive_batches(BurstModulator(code, rate, gap=gap), 1.0 - 2.0 * code.encode(payloads))["out"]
    return np.concatenate([frames.data.ravel() for frames in batches])


def received(samples, piece=None):
    pieces = np.pad(samples, (0, -samples.size % (piece or 1))).reshape(-1, piece or samples.size)
    found = drive(BurstFinder(CODE), pieces, batch=1).get("out")
    return drive(FrameReceiver(CODE, Burst(CODE.k, CODE.n).overhead_db), found)["out"]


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


def test_dc_kernel_is_a_running_mean():
    mean, plain = 0, []
    for count, sample in enumerate(NOISE + 5, 1):
        plain.append(sample - mean)
        mean += plain[-1] / min(count, 100)
    np.testing.assert_allclose(remove_dc(NOISE + 5, np.zeros(4), 100), plain, atol=1e-4)


def test_modulator_follows_the_specification():
    k, n, rate, symbols = 40, 700, 2.5, np.random.default_rng(0).choice([-1, 1], 700)
    g = 4 + k // 48
    slots = n + -(-n // (g - 1))
    scrambler = (
        1 - 2.0 * np.unpackbits(np.frombuffer(hashlib.shake_128(b"psilink iq 1").digest(slots), np.uint8))[:slots]
    )
    data = iter(symbols)
    d = scrambler * [next(data) if s % g else 1 for s in range(slots)]
    a = 1j ** (np.arange(slots) % 4) * (np.sqrt(1 - 1 / g) * d + 1j * np.sqrt(1 / g))
    time = np.arange(np.ceil((slots + 12) * rate)) / rate - 6
    t = time[:, None] - np.arange(slots) + 1e-7
    p = (np.sin(np.pi * t / 2) + 2 * t * np.cos(1.5 * np.pi * t)) / (np.pi * t * (1 - 4 * t * t)) * (abs(t) <= 6.001)
    plain = 0.5 * (p @ a) * np.exp(1j * np.pi * min(256, slots // 32) * (time / slots - 0.5) ** 2)
    np.testing.assert_allclose(Burst(k, n).modulate(symbols, rate), plain, atol=4e-3)


def test_power_peaks_spectrum_and_gaps():
    samples = transmitted(np.zeros((2, 40), np.uint8), 60_000, gap=0.1)
    burst, length = samples[: (samples.size - 6000) // 2], Burst(40, CODE.n).length(4)
    assert (burst.size, samples[length : length + 6000].any()) == (length, False)
    assert np.sum(abs(burst) ** 2) / 40 == pytest.approx(Burst(40, CODE.n).noise_power(0, 4), rel=0.01)  # Eb = N0
    assert abs(burst).max() ** 2 < 2 * 0.25  # within 3 dB of the mean
    hertz, power = signal.periodogram(burst, 60_000, return_onesided=False, detrend=False)
    assert power[abs(hertz) > 11_500].sum() < 1e-3 * power.sum()
    assert power.max() < 4e-3 * power.sum()  # no line, although the payload is all zeros


@pytest.mark.parametrize(("rate", "centre"), [(2_400_000, -431_000), (44_100, 3000), (25_000, 0)])
def test_tuner_keeps_its_band_and_rejects_what_would_alias(rate, centre):
    t = np.arange(rate // 10) / rate
    wanted, alias = (np.exp(2j * np.pi * (centre + offset) * t) for offset in (9000, 22_000))
    outputs = [drive_stream(Tuner(rate, RATE, centre), wanted + alias * (rate > 1e5), piece) for piece in (None, 977)]
    np.testing.assert_allclose(outputs[0], outputs[1], atol=3e-3)
    np.testing.assert_allclose(outputs[0][50:-50], np.exp(2j * np.pi * 0.3 * np.arange(3000))[50:-50], atol=5e-3)


def test_dc_blocker_survives_bad_samples():
    samples = np.tile(NOISE, 10) + (30 - 7j)
    samples[[5000, 6000, 7000, 8000]] = np.nan, np.inf, 1e30, 1e9
    out = drive_stream(DcBlocker(RATE), samples, 701)
    assert not out[[5000, 6000, 7000]].any()
    np.testing.assert_allclose(out[9000:], np.tile(NOISE, 7), atol=0.1)


@pytest.mark.parametrize("ebn0_db", [8, 30])
def test_finder_measures_what_the_channel_did(ebn0_db):
    code = load_code("iot128")
    samples = transmitted(np.ones((1, 128)), code=code)
    burst = Burst(code.k, code.n)
    for block in (
        ClockError(-17),
        Delay(12_345.6),
        FrequencyOffset(RATE, 812, 0.15),
        IqNoise(burst.noise_power(ebn0_db, 2)),
    ):
        samples = drive_stream(block, samples)
    out = drive(FrameReceiver(code, burst.overhead_db), drive(BurstFinder(code), 1e-4 * samples)["out"])["out"]
    tags = {name: column[0] for name, column in out.tags.items()}
    assert out.data[out.ok].tolist() == [[1] * 128]
    assert tags["seconds"] == pytest.approx(12_345.6 / RATE, abs=1e-5)
    assert tags["frequency_hz"] == pytest.approx(812 + 0.15 * (0.41 + 1.41), abs=0.1)
    assert tags["drift_hz_per_second"] == pytest.approx(0.15, abs=0.05)
    assert tags["clock_ppm"] == pytest.approx(-17, abs=6)
    assert tags["ebn0_db"] == pytest.approx(ebn0_db, abs=0.7)


@pytest.mark.parametrize(("piece", "noise"), [(None, 0), (333, 20), (50_000, 20)])
def test_bursts_back_to_back_across_any_boundary(piece, noise):
    out = received(drive_stream(IqNoise(noise), transmitted()), piece)
    np.testing.assert_array_equal(out.data[out.ok], PAYLOADS)


def test_a_burst_whose_carrier_continues_the_last_ones_sweep():
    burst, one = Burst(CODE.k, CODE.n), transmitted(PAYLOADS[:1])
    out = received(np.r_[one, mix(transmitted(PAYLOADS[1:2]), 0, burst.sweep / burst.slots / 2)])
    np.testing.assert_array_equal(out.data[out.ok], PAYLOADS[:2])


def test_strong_tones_and_bad_samples_cost_nothing():
    samples = drive_stream(Tones(RATE, [3700, 3750, -200], power=250), drive_stream(IqNoise(15), transmitted()))
    samples[[20_000, 40_000, 60_000]] = np.nan, np.inf, 1e11
    out = received(samples)
    np.testing.assert_array_equal(out.data[out.ok], PAYLOADS)


def test_a_pause_brings_out_the_last_burst_and_never_half_of_one():
    acquisition, samples = BurstFinder(CODE).acquisition, transmitted(PAYLOADS[:1])
    assert [*acquisition.feed(samples[:-2000]), *acquisition.look_ahead(ended=False)] == []
    assert len([*acquisition.feed(samples[-2000:]), *acquisition.look_ahead(ended=False)]) == 1
    assert [*acquisition.feed(np.zeros(50_000, "F")), *acquisition.look_ahead(ended=True)] == []


def test_lost_samples_do_not_shift_the_time():
    samples = transmitted(PAYLOADS[:1])
    pieces = Frames.of(np.stack([np.zeros_like(samples), samples])).tagged(offset=[0, 90_000])
    assert drive(BurstFinder(CODE), pieces)["out"].tags["seconds"] == [pytest.approx(3, abs=1e-4)]


def test_noise_tones_and_silence_give_no_frame():
    samples = drive_stream(Tones(RATE, [3750, 4000], 30), drive_stream(IqNoise(30), np.zeros(10 * RATE)))
    source, sink = ArraySource(np.stack([samples, 0 * samples])), ArraySink()
    Flowgraph().connect(source, BurstReceiver(CODE, RATE), FrameReceiver(CODE), sink).run()
    assert not sink.ok.any()
    assert not any(sink.frames.tags.get("certain", []))


def test_the_link_works_at_its_stated_snr_with_tones_and_8_bits():
    code = load_code("iot128")
    graph, meter, _ = build(code, RandomSource(128, 25, seed=7), Channel(3.5, tones=3, bits=8), seed=7)
    graph.run()
    assert (meter.frames_sent, meter.frames_wrong) == (25, 0)
    assert meter.frames_ok >= 24


def test_frame_receiver_needs_no_gain_and_measures_ebn0():
    for code in (load_code("iot128"), load_code("turbo:256")):
        payload, llr = noisy_frames(code, 5, 6)
        llr[5] = 0
        out = check_block(lambda code=code: FrameReceiver(code), llr * np.float32([[1e-6], [1], [1e6], [1], [1], [1]]))
        np.testing.assert_array_equal(out.data[:5], payload[:5])
        assert out.ok.tolist() == [True] * 5 + [False]
        assert out.tags["ebn0_db"][:5].mean() == pytest.approx(5, abs=0.4)


@pytest.mark.parametrize(("sign", "ebn0_db", "warns"), [(1, 6, False), (-1, 6, True), (-1, -20, False)])
def test_sign_check(warnings, iot128, sign, ebn0_db, warns):
    llr = sign * noisy_frames(iot128, ebn0_db, 3)[1]
    np.testing.assert_array_equal(drive(SignCheck(iot128), llr)["out"].data, llr)
    assert ("opposite sign" in warnings.text) == warns


def test_a_doubtful_burst_must_stand_clear_of_noise():
    code = CODE.with_decoder(risk=1, list_size=256)
    frames = Frames.of(np.random.default_rng(0).normal(size=(40, code.n)))
    passed = [drive(FrameReceiver(code), frames.tagged(certain=[sure] * 40))["out"].ok.sum() for sure in (True, False)]
    assert passed[0] > 0 == passed[1]


def test_burst_meter():
    arrived = Frames.of([PAYLOADS[2], PAYLOADS[0], 1 - PAYLOADS[1], PAYLOADS[3]]).tagged(ok=[True, True, True, False])
    drive(meter := BurstMeter(), arrived, PAYLOADS, batch=1)
    assert (meter.frames_ok, meter.frames_wrong, meter.frames_lost, meter.frames_undecoded) == (2, 1, 1, 1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BurstReceiver(CODE, 10_000), "cannot hold"),
        (lambda: BurstReceiver(CODE, 60_000, centre_hz=25_000), "off centre"),
        (lambda: BurstReceiver(CODE, float("nan")), "sample rate must"),
        (lambda: BurstFinder(CODE, offset_hz=-1), "--max-offset"),
        (lambda: BurstFinder(load_code("iot1024"), clock_ppm=500), "too much memory"),
        (lambda: BurstModulator(load_code("iot4096"), 60_000), "shorter profile"),
    ],
)
def test_impossible_settings(make, message):
    with pytest.raises(InputError, match=message):
        make()
