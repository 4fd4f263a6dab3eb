from pathlib import Path

import numpy as np
import pytest
import zmq

from psilink.blocks.formats.sample_formats import FORMATS
from support.peers import free_address
from support.recordings import fifo

IQ = "--waveform iq --sample-rate 60000"


@pytest.fixture
def air(cli, tmp_path):
    """Three frames of iot40 at 8 dB."""

    def make(waveform):
        (tmp_path / "in").write_bytes(bytes(range(15)))
        cli("tx", "--raw", "--profile", "iot40", "--waveform", waveform, "--input", "in", "--output", "clean.cf32")
        clean = np.fromfile("clean.cf32", "c8")
        sigma = np.sqrt(np.sum(abs(clean) ** 2) / 120 / 10**0.8 / 2)
        noise = np.random.default_rng(0).standard_normal(2 * clean.size).view(complex)
        return 0.1 * (clean / sigma + noise)

    return make


@pytest.mark.parametrize(
    ("waveform", "stored", "change", "options", "finding"),
    [
        ("iq", "cf32", np.conj, f"--format cf32 {IQ}", "--swap-iq"),
        ("iq", "cu8", np.copy, f"--format cf32 {IQ}", "--format cu8"),
        ("iq", "cs16", np.copy, f"--format cs8 {IQ}", "--format cs16"),
        ("iq", "cf32", np.copy, "--format cf32", IQ),
        ("iq", "cf32", np.copy, f"--format cf32 {IQ} --profile iot128", "--profile iot40"),
        ("symbols", "f32", np.real, "--format f32 --profile iot128", "--profile iot40"),
        ("symbols", "cf32", np.copy, "--format f32", "--format cf32"),
        ("symbols", "f32", lambda x: x.real[1000:], "--format f32 --profile iot128", "--profile iot40"),
        ("symbols", "cf32", lambda x: -x[1000:-77], "--format f32", "--format cf32"),
    ],
)
def test_the_cause_is_named_and_its_cure_works(cli, air, tmp_path, waveform, stored, change, options, finding):
    data = FORMATS[stored].encode(change(air(waveform))).tobytes()
    fifo(tmp_path / "pipe", data)
    common = "rx", "--raw", "--profile", "iot40", "--output", "out", *options.split()
    said = cli(*common, "--input", "pipe", expect=1).err
    assert finding in said.splitlines()[-1]
    assert "silent" not in said
    (tmp_path / "file").write_bytes(data)
    cli(*common, "--input", "file", "--frames", 1, *finding.split())
    assert len((tmp_path / "out").read_bytes()) == 5


def test_an_option_that_contradicts_the_recording(cli, tmp_path):
    (tmp_path / "in").write_bytes(b"hello")
    cli("tx", "--raw", "--profile", "iot40", "--waveform", "iq", "--input", "in", "--output", "a.sigmf")
    said = cli("rx", "--input", "a.sigmf", "--sample-rate", 48_000, expect=1).err
    assert "--sample-rate 48000 contradicts the recording, which states 60000, and it decodes as stated" in said


@pytest.mark.parametrize(("rate", "contradicts"), [(15_869.140625, False), (15_869.2, True)])
def test_a_rate_that_was_only_rounded_contradicts_nothing(cli, tmp_path, rate, contradicts):
    (tmp_path / "in").write_bytes(b"hello")
    options = "--raw", "--profile", "iot40", "--waveform", "iq"
    cli("tx", *options, "--symbol-rate", 15_869.14, "--input", "in", "--output", "a.sigmf")
    said = cli("rx", "--input", "a.sigmf", "--symbol-rate", rate, "--output", "out").err
    assert ("contradicts" in said) == contradicts


@pytest.mark.parametrize(("wire", "words"), [("gr", "add --swap-iq"), ("gr-tags", "all that arrived was skipped")])
def test_on_a_socket(cli, air, wire, words):
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
        sender.linger = 0
        sender.connect(address := free_address())
        sender.send(air("iq").conj().astype("c8"))
        options = f"--raw --profile iot40 {IQ} --timeout 1 --wire {wire}".split()
        said = cli("rx", "--input", f"{address},bind", *options, expect=1).err
    assert words in said
    assert "silent" not in said


def test_signed_bytes_are_named_whether_or_not_frames_decode(cli, air):
    Path("a.cu8").write_bytes(FORMATS["cs8"].encode(air("iq")))
    assert "look signed" in cli("rx", "--input", "a.cu8", "--raw", "--profile", "iot40", *IQ.split()).err
    noise = np.random.default_rng(0).normal(0, 0.1, 100_000).view(complex)
    Path("a.cu8").write_bytes(FORMATS["cs8"].encode(noise))
    assert "--format cs8" in cli("rx", "--input", "a.cu8", "--profile", "iot40", *IQ.split(), expect=1).err


def test_frames_that_are_out_of_step_are_named_if_sync_is_off(cli, air):
    air("symbols").real[1000:].astype("f4").tofile("a.f32")
    said = cli("rx", "--input", "a.f32", "--raw", "--profile", "iot40", "--no-sync", "--output", "out", expect=1).err
    assert "leave out --no-sync" in said


@pytest.mark.parametrize(("hz", "offset"), [(50, 0), (60, 0.2), (1000, 0), (0, 0)])
def test_hum_is_never_said_to_decode(cli, monkeypatch, hz, offset):
    monkeypatch.setattr("psilink.flowgraphs.receiving.diagnosis.SECONDS", 1.5)
    hum = offset + 0.3 * np.cos(2 * np.pi * hz / 48_000 * np.arange(24_000))
    (hum + np.random.default_rng(0).normal(0, 0.02, hum.size)).astype("f4").tofile("hum.f32")
    said = cli("rx", "--input", "hum.f32", "--profile", "nb128:512", "--lines", expect=1).err
    assert "0 ok" in said and "decodes" not in said


def test_raw_frames_taken_for_packets_leave_no_heap_of_files(cli, tmp_path):
    (tmp_path / "in").write_bytes(b"".join(bytes([number] * 16) for number in range(120, 20, -5)))
    cli("tx", "--raw", "--input", "in", "--output", "a.f32")
    assert "If the sender uses --raw" in cli("rx", "--input", "a.f32", "--output", "out", expect=1).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.f32", "in", "out.partial"]


def test_noise_gets_no_finding(cli):
    Path("a.f32").write_bytes(np.random.default_rng(0).standard_normal(9000, "f4"))
    assert "decodes" not in cli("rx", "--input", "a.f32", "--profile", "iot40", expect=1).err
