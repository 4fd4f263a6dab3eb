"""Against the real GNU Radio, in a process of its own."""

import os
import re
import subprocess

import numpy as np
import psutil
import pytest

from psilink.blocks import (
    BITS,
    BYTES,
    LLR,
    ArraySource,
    BpskMapper,
    Frames,
    PolarDecoder,
    PolarEncoder,
    ZmqSink,
    ZmqSource,
)
from psilink.blocks.codes import PolarCode
from psilink.blocks.formats.gnuradio import pmt
from psilink.blocks.io.framing import stream_tags
from support import until
from support.peers import finish, free_address, gnuradio, read_until, require_gnuradio, started
from support.threads import QueueSink, running

FILE = bytes(range(256)) + b"odd"
EVERY_TYPE = [
    True,
    False,
    None,
    "µs",
    7,
    -(2**40),
    pmt.UInt64(2**63),
    0.1,
    1 - 2j,
    pmt.Pair("a", 1),
    pmt.Pair(1, pmt.Pair(2, None)),
    [1, "a"],
    (pmt.UInt64(1), 0.5),
    {"a": {"b": 1}, "c": 2.0},
    pmt.Entries([(1, "one")]),
    *(np.arange(3).astype(kind) for kind in ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", "c8", "c16"]),
]


def send_file(commands, tmp_path, to, back, *options, rx=()):
    (tmp_path / "in").write_bytes(FILE)
    receiver = commands.start("rx", "--input", back, "--output", tmp_path / "out", *options, *rx)
    return receiver, lambda *more: commands.start("tx", "--input", tmp_path / "in", "--output", to, *options, *more)


@pytest.mark.parametrize(
    ("sender", "receiver", "wire"), [("push", "pull", "gr"), ("pub", "sub", "gr-tags"), ("rep", "req", "gr-tags")]
)
def test_a_file_crosses_gnu_radio_adding_noise(commands, tmp_path, sender, receiver, wire):
    to, back, key = free_address(), free_address(), "iq" * (sender == "pub")
    arguments = f"4, 1, {{!r}}, 10, {wire == 'gr-tags'}, -1" + f", {key!r}" * bool(key)
    graph = f"""
add, gain = blocks.add_ff(), blocks.multiply_const_ff(0.003)
tb.connect(zeromq.{receiver}_source({arguments.format(to)}), add, gain, zeromq.{sender}_sink({arguments.format(back)}))
tb.connect(analog.noise_source_f(analog.GR_GAUSSIAN, (35200 / 128 / 2 / 10**0.3) ** 0.5, 1), (add, 1))"""
    options = f",{sender},key={key}"
    rx, start_tx = send_file(commands, tmp_path, to + options, back + options, "--wire", wire)
    with gnuradio(graph) as peer:
        if key:  # GNU Radio's publisher does not wait for its subscriber
            wait_for_connection(peer, back)
        finish(start_tx())
        assert float(re.search(r"mean Eb/N0 of (\S+)", finish(rx)[1])[1]) == pytest.approx(3, abs=0.35)
    assert (tmp_path / "out").read_bytes() == FILE


def wait_for_connection(process, address):
    port = int(address.rpartition(":")[2])
    until(lambda: any(c.laddr.port == port and c.raddr for c in psutil.Process(process.pid).net_connections()))


def test_tags_and_pdus_of_every_type_come_back_unchanged():
    a, b, c, d = (free_address() for _ in range(4))
    graph = f"""
tb.connect(zeromq.pull_source(1, 1, {a!r}, 10, True), zeromq.push_sink(1, 1, {b!r}, 10, True))
source, sink = zeromq.pull_msg_source({c!r}, 10, False), zeromq.push_msg_sink({d!r}, 10, True)
tb.msg_connect(source, "out", sink, "in")"""
    stored = [[i, 40, pmt.dumps(f"key{i}") + pmt.dumps(value) + pmt.dumps("us")] for i, value in enumerate(EVERY_TYPE)]
    frame = Frames.of(np.arange(40, dtype=np.uint8))
    meta = pmt.dumps({f"key{i}": value for i, value in enumerate(EVERY_TYPE)})
    with (
        gnuradio(graph),
        running(ZmqSource(b, BYTES.of(40), wire="gr-tags"), tagged := QueueSink()),
        running(ZmqSource(d, BYTES, wire="gr-pdu"), pdus := QueueSink()),
        running(ArraySource(frame.tagged(gr_tags=[stored]), BYTES), ZmqSink(a, wire="gr-tags")),
        running(ArraySource(frame.tagged(gr_meta=[meta]), BYTES), ZmqSink(c, wire="gr-pdu")),
    ):
        stream, pdu = tagged.take(), pdus.take()
    assert stream.tags["gr_tags"] == [stored]
    assert type(stream_tags(stream, 0)[6].value) is pmt.UInt64
    assert pdu.tags["gr_meta"] == [meta]
    assert stream.data.tolist() == pdu.data.tolist() == frame.data.tolist()


def test_polar_codes_work_both_ways():
    polar, (a, b, c, d) = PolarCode.design(128, 48, 0), (free_address() for _ in range(4))
    bits = np.random.default_rng(0).integers(0, 2, (20, 48), np.uint8)
    graph = f"""
code = 128, 48, {polar.frozen.tolist()}, [0] * 80
encoder, decoder = fec.polar_encoder.make(*code, False), fec.polar_decoder_sc.make(*code)
tb.connect(zeromq.pull_source(1, 1, {a!r}, 10), fec.encoder(encoder, 1, 1), blocks.char_to_float(1, 0.5),
           blocks.add_const_ff(-1), zeromq.push_sink(4, 1, {b!r}, 10))
tb.connect(zeromq.pull_source(4, 1, {c!r}, 10), fec.decoder(decoder, 4, 1), zeromq.push_sink(1, 1, {d!r}, 10))"""
    border = {"wire": "gr", "invert": True, "bitrev": True}
    with (
        gnuradio(graph),
        running(ZmqSource(b, LLR.of(128), **border), PolarDecoder(polar), ours := QueueSink()),
        running(ZmqSource(d, BITS.of(48), wire="gr"), theirs := QueueSink()),
        running(ArraySource(bits, BITS), ZmqSink(a, wire="gr")),
        running(ArraySource(bits), PolarEncoder(polar), BpskMapper(), ZmqSink(c, **border)),
    ):
        for sink in (ours, theirs):
            np.testing.assert_array_equal([frames.data[0] for frames in sink.take(20)], bits)


def test_bursts_cross_gnu_radios_channel_model(commands, tmp_path):
    to, back = free_address(), free_address()
    # 5 dB for iot128, 740 Hz off, with the sender's clock 15 ppm fast.
    graph = f"""
channel = channels.channel_model((0.25 * 4 * 42240 / 128 / 10**0.5) ** 0.5, 740 / 60000, 1.000015, [1], 0)
noise = analog.noise_source_c(analog.GR_GAUSSIAN, channel.noise_voltage(), 1)
channel.set_noise_voltage(0)  # its own noise repeats from a small pool
add = blocks.add_cc()
tb.connect(zeromq.pull_source(8, 1, {to!r}, 10), channel, add, zeromq.push_sink(8, 1, {back!r}, 10))
tb.connect(noise, (add, 1))"""
    (tmp_path / "in").write_bytes(FILE[:64])
    options = "--raw", "--wire", "gr", "--waveform", "iq", "--sample-rate", 60_000
    rx = commands.start("rx", "--input", back, "--output", tmp_path / "out", "--frames", 4, *options)
    with gnuradio(graph):
        finish(commands.start("tx", "--input", tmp_path / "in", "--output", to, "--gap", 0.3, *options))
        report = finish(rx)[1]
    assert (tmp_path / "out").read_bytes() == FILE[:64]
    assert report.count("+740.") + report.count("+739.") == 4


def test_the_companion_example_compiles_and_runs(cli, commands, tmp_path):
    python, (to, back) = require_gnuradio(), (free_address(), free_address())
    cli("grc", "--folder", "blocks", "--example", "example.grc")
    # The same flowgraph with the two packet blocks added, so that their definitions are compiled too.
    extra = "".join(
        f"- name: {name}\n  id: psilink_{name}\n  parameters: {{address: '{free_address()}'}}\n"
        "  states: {coordinate: [0, 0], rotation: 0, state: enabled}\n"
        for name in ("packets_out", "packets_in")
    )
    example = tmp_path / "example.grc"
    example.write_text(
        example.read_text().replace(
            "\nconnections:\n", f"{extra}\nconnections:\n- [packets_out, out, packets_in, in]\n"
        )
    )
    environment = os.environ | {"GRC_BLOCKS_PATH": str(tmp_path / "blocks"), "HOME": str(tmp_path)}
    subprocess.run(["grcc", "-o", tmp_path, example], env=environment, check=True, timeout=120, capture_output=True)
    rx, start_tx = send_file(commands, tmp_path, to, back, "--wire", "gr-tags")
    with started([python, tmp_path / "noisy_channel.py", "--from-tx", to, "--to-rx", back]):
        finish(start_tx())
        finish(rx)
    assert (tmp_path / "out").read_bytes() == FILE


def test_lines_cross_a_qpsk_modem_with_its_own_timing_and_carrier_loops(cli, commands, tmp_path):
    python, (to, back) = require_gnuradio(), (free_address(), free_address())
    cli("grc", "--folder", "blocks", "--modem", "modem.grc")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(tmp_path / "blocks"), "HOME": str(tmp_path)}
    subprocess.run(["grcc", "-o", tmp_path, "modem.grc"], env=environment, check=True, timeout=120, capture_output=True)
    (tmp_path / "in").write_text("".join(f"{number}\n" for number in range(100)))
    common = "--lines", "--profile", "nb128:1024", "--wire", "gr-tags"
    rx = commands.start("rx", "--input", back, "--quiet", *common)
    with started([python, tmp_path / "qpsk_modem.py", "--esn0-db", 6, "--from-tx", to, "--to-rx", back]):
        finish(commands.start("tx", "--input", "in", "--output", to, *common))
        received = list(map(int, read_until(rx.stdout, "99").split()))
    assert received == list(range(received[0], 100)) and received[0] < 10  # the loops pull in first
