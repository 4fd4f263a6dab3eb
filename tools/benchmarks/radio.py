"""The burst receiver, from a recording to payloads."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from psilink import blocks
from psilink.blocks import IQ, Flowgraph, RunError
from psilink.blocks.codes import MultilevelCode

from .footprint import PSILINK, once, peak_megabytes
from .measure import Row, compare, timed

_PROFILE, _EBN0_DB = "iot256", 2.5


def receiver() -> Iterator[Row]:
    code = MultilevelCode.load(_PROFILE)
    with tempfile.TemporaryDirectory() as folder:
        slow = Path(folder) / "slow.cu8"
        fast = Path(folder) / "fast.cu8"
        for path, rate, centre, bursts, bar in (slow, 60_000, 0, 4, 10), (fast, 2_400_000, 250_000, 1, 1):
            _record(code, path, rate, centre, bursts)
            ours = timed(partial(_receive, code, path, rate, centre), path.stat().st_size / 2 / rate)
            what = f"Receiving a second of {_PROFILE} bursts, {rate / 1000:,g} kS/s cu8"
            yield compare(what, "real time", ours, lambda: 1, "faster", bar, rounds=3)

        # Even the shorter recording must be long enough to fill every edge.
        four_bursts = slow.read_bytes()
        slow.write_bytes(four_bursts * 3)
        fast.write_bytes(four_bursts * 30)
        options = "rx", "--profile", _PROFILE, "--waveform", "iq", "--sample-rate", 60_000, "--raw", "--json", "--input"
        long, short = (partial(peak_megabytes, *PSILINK, *options, path) for path in (fast, slow))
        yield once("The receiver's memory, 120 bursts", "12 bursts", long, short, 1.25, "MB")


def _record(code: MultilevelCode, path: Path, rate: int, centre: float, bursts: int) -> None:
    modulator = blocks.BurstModulator(code, rate)
    noise = modulator.burst.noise_power(_EBN0_DB, rate / 15_000)
    Flowgraph().connect(
        blocks.RandomSource(code.k, bursts), blocks.Encoder(code), blocks.BpskMapper(), modulator,
        blocks.RandomOffsets(rate), blocks.FrequencyOffset(rate, centre), blocks.IqNoise(noise),
        blocks.Gain(-10 - 10 * math.log10(noise)), blocks.SampleFileSink(path, IQ),
    ).run()  # fmt: skip


def _receive(code: MultilevelCode, path: Path, rate: int, centre: float) -> None:
    chain = (
        blocks.SampleFileSource(path, IQ),
        blocks.BurstReceiver(code, rate, centre_hz=centre),
        blocks.FrameReceiver(code),
    )
    Flowgraph().connect(*chain, sink := blocks.ArraySink()).run()
    if not sink.ok.any():
        raise RunError("the receiver decoded nothing, so its time means nothing")
