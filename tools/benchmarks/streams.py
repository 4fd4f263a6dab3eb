"""Stream blocks and sockets beside GNU Radio's, by the CPU time of a whole graph for each sample."""

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from psilink import blocks
from psilink.blocks import BITS, BYTES, IQ, REAL, Block, Flowgraph, NullSink, Port
from psilink.blocks.radio.models.noise import complex_noise

from .gnuradio_install import gnuradio
from .measure import Replay, Row, Sample, compare, timed

_RATE = 1e6
_LONG, _SHORT = 1 << 15, 256
_ROUNDS = 3


class Pair(NamedTuple):
    ours: Callable[[], Block]
    theirs: str  # as peer/baselines.py makes it
    millions: float = 16  # of samples, in a round
    port: Port = IQ


def _lowpass(count: int) -> list[complex]:
    return list(np.sinc(0.1 * (np.arange(count) - count / 2)) * np.hamming(count) / 10)


PAIRS = {
    "Gain": Pair(partial(blocks.Gain, 1), "multiply_const_cc"),
    "DcOffset": Pair(partial(blocks.DcOffset, 1), "add_const_cc"),
    "Add": Pair(blocks.Add, "add_cc"),
    "Multiply": Pair(blocks.Multiply, "multiply_cc"),
    "FrequencyOffset": Pair(partial(blocks.FrequencyOffset, _RATE, 1234), "rotator_cc"),
    "Upconverter": Pair(partial(blocks.Upconverter, _RATE, 1234), "rotator_cc"),
    "RealToIq": Pair(blocks.RealToIq, "float_to_complex", port=REAL),
    "DcBlocker": Pair(partial(blocks.DcBlocker, _RATE), "dc_blocker_cc", 4),
    "Agc": Pair(blocks.Agc, "agc_cc", 8),
    "Delay": Pair(partial(blocks.Delay, 100), "delay"),
    "ClockError": Pair(partial(blocks.ClockError, 20), "mmse_resampler_cc", 8),
    "Tuner, 1 in 8": Pair(partial(blocks.Tuner, _RATE, _RATE / 8, 1e5), "freq_xlating_fir_filter_ccf"),
    "FirFilter, 64 taps": Pair(partial(blocks.FirFilter, _lowpass(64)), "fft_filter_ccf of 64", 8),
    "FirFilter, 64 taps, 1 in 8": Pair(partial(blocks.FirFilter, _lowpass(64), 8), "fir_filter_ccf"),
    "FirFilter, 1,024 taps": Pair(partial(blocks.FirFilter, _lowpass(1024)), "fft_filter_ccf", 8),
    "IqNoise": Pair(partial(blocks.IqNoise, 1), "fastnoise_source_c and add_cc", 8),
    "PhaseNoise": Pair(partial(blocks.PhaseNoise, _RATE, 10), "phase_noise_gen", 2),
    "Quantiser": Pair(partial(blocks.Quantiser, 8), "quantizer, for I alone"),
    "Fading": Pair(partial(blocks.Fading, _RATE, 10), "fading_model", 2),
    "Multipath": Pair(partial(blocks.Multipath, _RATE, "poor"), "selective_fading_model", 1),
    "StreamToFrames": Pair(partial(blocks.StreamToFrames, 1024), "stream_to_vector"),
    "BpskMapper": Pair(blocks.BpskMapper, "chunks_to_symbols_bf", 32, BITS),
    "PackBits": Pair(blocks.PackBits, "pack_k_bits_bb", 32, BITS),
    "UnpackBytes": Pair(blocks.UnpackBytes, "unpack_k_bits_bb", 8, BYTES),
}


def stream_blocks() -> Iterator[Row]:
    with gnuradio() as ask:
        if not ask:
            return
        for name, pair in PAIRS.items():
            samples = round(pair.millions * (1 << 20))
            theirs, against = partial(ask, block=pair.theirs, samples=samples), f"GNU Radio's {pair.theirs}"
            for length, bar in (_LONG, 1.2), (_SHORT, 0.5):
                ours = timed(partial(_run, pair, length, samples), samples)
                yield compare(f"{name}, in pieces of {length:,}", against, ours, theirs, "faster", bar, rounds=_ROUNDS)
        samples = 16 << 20
        graph = partial(_run_alone, partial(blocks.SignalSource, _RATE, 1234, samples=samples))
        theirs = partial(ask, block="sig_source_c", samples=samples)
        yield compare(
            "SignalSource", "GNU Radio's sig_source_c", timed(graph, samples), theirs, "faster", 1.2, rounds=_ROUNDS
        )


def _run(pair: Pair, length: int, samples: int) -> None:
    noise = complex_noise(0, 0, 0, length)
    piece = noise if pair.port == IQ else noise.real.copy() if pair.port == REAL else (noise.real > 0).astype(np.uint8)
    graph = Flowgraph().connect(block := pair.ours(), NullSink())
    for port in block.inputs:
        graph.connect(Replay([piece] * (samples // length), pair.port), block[port])
    graph.run(stages="auto")


def _run_alone(source: Callable[[], Block], *more: Callable[[], Block]) -> None:
    Flowgraph().connect(source(), *(make() for make in more), NullSink()).run(stages="auto")


# It sends messages of so many complex samples, from a process whose time is not counted. Their headers are made first,
# so that every wire's come at about the same pace.
_SENDER = """
import itertools, struct, sys, msgpack, zmq
wire, count, lengths = sys.argv[1], int(sys.argv[2]), [int(word) for word in sys.argv[3:]]
bodies, heads, offset = [bytes(8 * length) for length in lengths], [], 0
for number, length in zip(range(count), itertools.cycle(lengths)):
    header = {"version": 1, "type": "IQ samples", "dtype": "complex64", "shape": [1, length], "frames": [number]}
    tagged = b"\\xf0\\x5f\\x01" + struct.pack("<QQ", offset, 0)
    heads.append(msgpack.packb(header | {"tags": {"offset": [offset]}}) if wire == "native" else tagged)
    offset += length
socket, more = zmq.Context().socket(zmq.PUSH), int(zmq.SNDMORE)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
for head, body in zip(heads, itertools.cycle(bodies)):
    if wire == "native":
        socket.send(head, more)
    socket.send(head + body if wire == "gr-tags" else body)
sys.stdin.read()
"""
_MESSAGES: dict[str, tuple[Sequence[int], int]] = {
    "64": ([64], 300_000),
    "1,024": ([1024], 100_000),
    "64 to 1,024": (range(64, 1025, 7), 138_000),
}


@contextmanager
def _sender(wire: str, lengths: Sequence[int], messages: int) -> Iterator[str]:
    command = [sys.executable, "-c", _SENDER, wire, *map(str, [2 * messages, *lengths])]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as one:
        try:
            assert one.stdout
            yield f"tcp://127.0.0.1:{one.stdout.readline().strip()}"
        finally:
            one.kill()


def short_messages() -> Iterator[Row]:
    def ours(wire: str, lengths: Sequence[int], messages: int) -> float:
        with _sender(wire, lengths, messages) as address:
            source = partial(blocks.ZmqSource, address, IQ, wire=wire)
            head = partial(blocks.Head, sum(lengths) * messages // len(lengths))
            return timed(partial(_run_alone, source, head), messages)()

    with gnuradio() as ask:

        def theirs(wire: str, lengths: Sequence[int], messages: int) -> float:
            assert ask
            samples = sum(lengths) * messages // len(lengths)
            with _sender("gr-tags" if wire == "gr-tags" else "gr", lengths, messages) as address:
                return ask(address=address, has_tags=wire == "gr-tags", samples=samples) * samples / messages

        for wire in ("gr", "gr-tags", "native") if ask else ():
            for name, sent in _MESSAGES.items():
                pair: tuple[Sample, Sample] = partial(ours, wire, *sent), partial(theirs, wire, *sent)
                what = f"Taking in a {wire} message of {name} samples"
                yield compare(what, "GNU Radio's pull_source", *pair, "faster", 1, rounds=5, warm_up=False)
