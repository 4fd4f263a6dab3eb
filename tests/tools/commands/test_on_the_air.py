"""tx and rx with sound cards, cheap crystals, bad input levels and other people's modulators."""

import json
import subprocess
import wave

import numpy as np
import pytest

from psilink.blocks.radio.waveforms.msk import MskBurst
from support import firmware
from support.air import RATE, Scene, code_of
from support.peers import finish, free_address, gnuradio
from support.programs import require

DATA = bytes(range(100, 132))
NB128 = "--profile", "nb128", "--raw"


def frames_of(result):
    return [json.loads(line) for line in result.out.splitlines()]


@pytest.fixture
def send(cli, tmp_path):
    (tmp_path / "in").write_bytes(DATA)
    return lambda output, *options: cli("tx", "--input", "in", "--output", output, *NB128, *options)


@pytest.mark.parametrize("waveform", ["iq", "msk"])
def test_audio_survives_noise_a_voice_filter_and_another_sound_cards_clock(cli, send, tmp_path, waveform):
    send("sent.wav", "--waveform", waveform, "--tune", 1500, "--gap", 0.4)
    with wave.open(str(tmp_path / "sent.wav")) as file:
        assert (file.getnchannels(), file.getframerate()) == (1, 48_000)
        sound = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 2**15
    power = abs(np.fft.rfft(sound)) ** 2
    hertz = np.fft.rfftfreq(sound.size, 1 / 48_000)
    assert power[abs(hertz - 1500) < 900].sum() > 0.99 * power.sum()

    # Real noise of variance N0 / 2 a sample, at an Eb/N0 of 5 dB.
    deviation = np.sqrt((sound**2).sum() / (8 * len(DATA)) / 10**0.5 / 2)
    heard = np.pad(sound, 60_000)
    heard += np.random.default_rng(0).normal(0, deviation, heard.size)
    (heard / deviation / 8).astype("<f4").tofile(tmp_path / "heard.f32")
    sox = "-r 48000 heard.f32 -b 16 heard.wav sinc 300-2700 speed 1.00006 rate 11025"
    subprocess.run([require("sox"), *sox.split()], cwd=tmp_path, check=True)

    result = cli("rx", "--input", "heard.wav", "--waveform", waveform, "--json", *NB128)
    frames = frames_of(result)
    assert "".join(frame["payload"] for frame in frames) == DATA.hex()
    assert np.mean([frame["ebn0_db"] for frame in frames]) == pytest.approx(5, abs=0.8)
    assert frames[0]["seconds"] == pytest.approx(1.25, abs=0.002)
    assert "warning" not in result.err


def test_audio_on_the_lower_sideband_is_mirrored(cli, send):
    options = "--waveform", "msk", "--sample-rate", 8000
    send("a.s16", "--tune", -1500, *options)
    result = cli("rx", "--input", "a.s16", "--swap-iq", "--json", *NB128, *options)
    assert "".join(frame["payload"] for frame in frames_of(result)) == DATA.hex()
    assert "warning" not in result.err


def test_audio_that_would_meet_its_mirror_is_refused(cli, send):
    options = "--waveform", "iq", "--symbol-rate", 15_000, "--tune", 1500
    assert "lower --symbol-rate" in cli("tx", "--output", "a.wav", *options, expect=2).err
    send("a.wav", "--waveform", "iq", "--tune", 1500)
    assert "lower --symbol-rate" in cli("rx", "--input", "a.wav", *options, expect=2).err


def test_a_recording_keeps_its_waveform_and_tuning(cli, send):
    send("a.sigmf-meta", "--waveform", "msk", "--bt", 0.5, "--tune", 9000)
    frames = frames_of(cli("rx", "--input", "a.sigmf-meta", "--json"))
    assert "".join(frame["payload"] for frame in frames) == DATA.hex()
    assert frames[0]["frequency_hz"] == pytest.approx(9000, abs=0.1)


def test_the_carrier_or_the_recordings_centre_widens_the_search(cli, send, tmp_path):
    send("a.sigmf-meta", "--waveform", "iq", "--tune", 16_000)  # 18 ppm of 868 MHz
    meta = json.loads((tmp_path / "a.sigmf-meta").read_text())
    del meta["global"]["psilink:tune"]
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert len(frames_of(cli("rx", "--input", "a.sigmf-meta", "--json", "--carrier", 868e6))) == 2
    for centre in 868e6, 24e9:  # the second is more than the samples hold
        meta["captures"][0]["core:frequency"] = centre
        (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
        assert [frame["ok"] for frame in frames_of(cli("rx", "--input", "a.sigmf-meta", "--json"))] == [True, True]


@pytest.mark.parametrize("fault", ["clipped", "mostly interference", None])
def test_rx_says_what_is_wrong_with_its_input(cli, tmp_path, fault):
    scene = Scene(lengths=3).add(40 if fault is None else 15, 1)
    samples = scene.signal + scene.noise
    if fault == "clipped":
        samples = samples.view("f4").clip(-1, 1).view("F")
    if fault == "mostly interference":
        samples += 30 * np.roll(scene.noise, 999) * (np.arange(samples.size) % 1000 < 700)
    samples.tofile(tmp_path / "a.cf32")
    report = cli("rx", "--input", "a.cf32", "--waveform", "iq", "--sample-rate", RATE, "--json", *NB128).err
    assert report.count("warning") == (fault is not None)
    assert (fault or "1 ok") in report


def through_gnuradio(commands, tmp_path, graph, back, profile, waveform, frames, send=lambda *_: None):
    options = (
        "--profile",
        profile,
        "--raw",
        "--wire",
        "gr",
        "--waveform",
        waveform,
        "--symbol-rate",
        15_000,
        "--sample-rate",
        60_000,
    )
    rx = commands.start("rx", "--input", back, "--output", tmp_path / "out", "--frames", frames, *options)
    with gnuradio(graph):
        send(*options)
        finish(rx)
    return (tmp_path / "out").read_bytes()


def noise_voltage(power, slots, k, ebn0_db):
    return (power * 4 * slots / k / 10 ** (ebn0_db / 10)) ** 0.5


def test_bursts_cross_gnu_radios_fading_model(commands, tmp_path):
    to, back = free_address(), free_address()
    burst = Scene(profile="nb256").burst
    # Rayleigh fading with 5 Doppler cycles a burst, at a mean Eb/N0 of 9 dB.
    graph = f"""
fading, add = channels.fading_model(8, {5 / (4 * burst.slots)}, False, 0, 1), blocks.add_cc()
tb.connect(zeromq.pull_source(8, 1, {to!r}, 10), fading, add, zeromq.push_sink(8, 1, {back!r}, 10))
tb.connect(analog.noise_source_c(analog.GR_GAUSSIAN, {noise_voltage(0.25, burst.slots, 256, 9)}, 1), (add, 1))"""
    (tmp_path / "in").write_bytes(4 * DATA)

    def send(*options):
        finish(commands.start("tx", "--input", tmp_path / "in", "--output", to, "--gap", 0.3, *options))

    assert through_gnuradio(commands, tmp_path, graph, back, "nb256", "iq", 4, send) == 4 * DATA


def test_the_c_encoders_bytes_cross_gnu_radios_gmsk_modulator_and_channel_model(commands, tmp_path):
    code, back = code_of("nb256"), free_address()
    payloads = DATA + DATA[::-1] + bytes(32)
    # A chip's FIFO runs dry at the end, and the modulator's filter still holds the last bits.
    (tmp_path / "fifo").write_bytes(firmware.build(code, tmp_path)(payloads) + bytes(8))
    # 3.5 dB, 740 Hz off, with the sender's clock 15 ppm fast.
    graph = f"""
from gnuradio import digital
channel, add = channels.channel_model(0, 740 / 60000, 1.000015, [1j], 0), blocks.add_cc()
fifo = blocks.file_source(1, {str(tmp_path / "fifo")!r}, True)
tb.connect(fifo, digital.gmsk_mod(4, 0.5), channel, add, zeromq.push_sink(8, 1, {back!r}, 10, False, 4))
voltage = {noise_voltage(1, MskBurst(code.k, code.n).slots, code.k, 3.5)}
tb.connect(analog.noise_source_c(analog.GR_GAUSSIAN, voltage, 1), (add, 1))"""
    assert through_gnuradio(commands, tmp_path, graph, back, "nb256", "msk", 3) == payloads
