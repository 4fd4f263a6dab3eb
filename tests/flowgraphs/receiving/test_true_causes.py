"""A wrong symbol rate, stereo sound, and what a file's name says."""

import json
import signal
import wave

import numpy as np
import pytest

from psilink.blocks.formats.recordings.file_names import read_name
from psilink.blocks.formats.sample_formats import FORMATS
from psilink.blocks.radio.models.noise import complex_noise
from support.peers import finish, read_until
from support.rtl_tcp import rtl_tcp

RADIO = "--profile", "nb128", "--sample-rate", 250_000, "--tune", 62_500


def on_the_air(cli, tmp_path, waveform, symbol_rate, ebn0_db):
    """One burst in noise, as an RTL-SDR gives it."""
    (tmp_path / "line").write_text("a\n")
    sending = "--lines", "--input", "line", "--output", "a.cf32", "--waveform", waveform, "--symbol-rate", symbol_rate
    cli("tx", *sending, *RADIO)
    burst = np.fromfile(tmp_path / "a.cf32", np.complex64)
    deviation = np.sqrt(np.sum(abs(burst) ** 2) / 128 / 10 ** (ebn0_db / 10))
    samples = np.pad(burst, 100_000) + deviation * complex_noise(1, 0, 0, burst.size + 200_000)
    return FORMATS["cu8"].encode(np.complex64(0.2 * samples / samples.std())).tobytes()


@pytest.mark.parametrize(
    ("waveform", "sent", "ebn0_db", "named"),
    [
        ("msk", 15_000, 8, "15000"),
        ("msk", 15_634, 6, "15634"),
        ("msk", 15_869.14, 30, "15869"),
        ("msk", 9_000, 30, "9000"),
        ("iq", 21_000, 30, "21000"),
        ("iq", 14_994, 30, "14994"),
    ],
)
def test_a_bursts_own_rate_is_named_and_decodes(cli, tmp_path, monkeypatch, waveform, sent, ebn0_db, named):
    monkeypatch.setattr("psilink.flowgraphs.receiving.diagnosis.SECONDS", 100)
    (tmp_path / "a.cu8").write_bytes(on_the_air(cli, tmp_path, waveform, sent, ebn0_db))
    receiving = "rx", "--lines", "--input", "a.cu8", "--waveform", waveform, *RADIO
    advised = cli(*receiving, expect=1).err.partition("give --symbol-rate ")[2].split()[0].removesuffix(".")
    assert float(advised) == pytest.approx(float(named), rel=2e-5)
    assert cli(*receiving, "--symbol-rate", advised).out == "a\n"


def test_the_gateway_finds_the_rate_of_what_rtl_tcp_sent(cli, commands, tmp_path):
    with rtl_tcp([on_the_air(cli, tmp_path, "msk", 15_000, 30)]) as (address, _):
        options = "--input", address, "--carrier", 433.92e6, "--profile", "nb128", "--waveform", "msk", "--no-page"
        gateway = commands.start("gateway", *options)
        read_until(gateway.stderr, "connection is lost")
    gateway.send_signal(signal.SIGTERM)
    assert "give --symbol-rate 15000" in finish(gateway, 130)[1]


@pytest.mark.parametrize(("left", "right", "side"), [(1, 1, "left"), (0.001, 1, "right")])
def test_stereo_sound_is_named_and_its_channel_decodes(cli, tmp_path, left, right, side):
    (tmp_path / "line").write_text("21.5 C\n")
    link = "--lines", "--waveform", "iq", "--profile", "nb128"
    cli("tx", *link, "--input", "line", "--output", "a.s16")
    sound = np.fromfile(tmp_path / "a.s16", np.int16) * 0.1
    sound += np.random.default_rng(0).normal(0, 1500, sound.size)
    with wave.open(str(tmp_path / "in.wav"), "wb") as file:
        file.setparams((2, 2, 48_000, 0, "NONE", ""))
        file.writeframes(np.stack([left * sound, right * sound], 1).astype("<i2").tobytes())
    assert f"give --channel {side}" in cli("rx", *link, "--input", "in.wav", expect=1).err
    assert cli("rx", *link, "--input", "in.wav", "--channel", side).out == "21.5 C\n"


@pytest.mark.parametrize(
    ("name", "stated"),
    [
        ("g012_868.3M_1024k.cu8", (868.3e6, 1_024_000)),
        ("roof-433920kHz-2.4Msps.cs16", (433.92e6, 2.4e6)),
        ("G001_915M.CU8", (915e6, None)),
        ("nb128k.cu8", (None, None)),
        ("take2.cf32", (None, None)),
        ("0k_0M.cu8", (None, None)),
    ],
)
def test_what_a_name_states(name, stated):
    assert read_name(name)[:2] == stated


@pytest.mark.parametrize("name", ["g001_433.92M_250k.cu8", "gqrx_20260102_030405_433920000_250000_fc.raw"])
def test_the_gateway_takes_the_rate_and_the_frequency_from_a_name(cli, tmp_path, name):
    data = on_the_air(cli, tmp_path, "msk", 15_625, 10)
    (tmp_path / name).write_bytes(data if name.endswith("cu8") else FORMATS["cu8"].decode(data).tobytes())
    options = "gateway", "--input", name, "--profile", "nb128", "--waveform", "msk", "--no-page"
    assert json.loads(cli(*options, "--tune", 62_500).out)["frequency_hz"] == pytest.approx(433_982_500, abs=2)
    assert "give --tune 62500" in cli(*options, "--carrier", 433_982_500, expect=1).err
