"""The burst receivers, from recordings to payloads, and what a gateway wins from further receivers."""

import math
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from psilink import blocks
from psilink.blocks import IQ, Flowgraph, RunError
from psilink.blocks.codes import MultilevelCode
from psilink.blocks.protocol.messages import pack_message
from psilink.blocks.radio.dsp.bpsk import bpsk
from psilink.blocks.radio.models.channel import Channel, arriving
from psilink.blocks.radio.models.noise import complex_noise, random_bits
from psilink.blocks.radio.waveforms.catalogue import make_waveform
from psilink.blocks.radio.waveforms.waveform import CHIP_SYMBOL_RATE, DEFAULT_SYMBOL_RATE, Waveform
from psilink.blocks.support.arrays import Bits, Samples
from psilink.blocks.support.notices import muted
from psilink.blocks.theory import error_interval
from psilink.flowgraphs.gateway import Gateway, GatewaySettings

from .footprint import PSILINK, peak_megabytes
from .measure import Row, Sample, compare, once, timed

_SLOW_RATE, _FAST_RATE, _FAST_TUNE = 60_000, 2_400_000, 250_000
_HOP_RATE, _HOP_SECONDS = 2_048_000, 12
_FADED_BURSTS, _FADED_EBN0_DB, _FADED_RATE = 300, 8.0, 62_500


def search() -> Iterator[Row]:
    """Search an RTL-SDR's stream with nothing in it, which is what a gateway mostly hears."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "noise.cu8"
        _save_as_cu8(complex_noise(0, 0, 0, 12 * _FAST_RATE), path)

        def searching(profile: str, waveform: str = "iq", wide: bool = False) -> Sample:
            ranges = {"offset_hz": 18_000, "drift_hz_per_second": 5} if wide else {}
            code, options = MultilevelCode.load(profile), {"centre_hz": _FAST_TUNE, "waveform": waveform, **ranges}
            return timed(partial(_receive, path, code, _FAST_RATE, 0, **options), 12)

        what = "Searching a second of 2.4 MS/s cu8 noise"
        yield _against_real_time(f"{what} for iot128", searching("iot128"), 12)
        yield _against_real_time("The same, +-18 kHz and +-5 Hz/s", searching("iot128", wide=True), 6)
        for profile in "iot128", "nb256":
            for label, wide in (f"{what} for {profile} as msk", False), ("The same, +-18 kHz and +-5 Hz/s", True):
                ours, baseline = (searching(profile, waveform, wide) for waveform in ("msk", "iq"))
                yield compare(label, "as iq", ours, baseline, "faster", 0.5, rounds=3)


def receiver() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def receiving(
            profile: str, waveform: str, senders: int, turns: int, ebn0_db: float, wall: bool = False
        ) -> Sample:
            code, path = MultilevelCode.load(profile), Path(folder) / f"{profile}-{waveform}.cu8"
            seconds = _save_as_cu8(_on_the_air(code, waveform, senders, turns, ebn0_db), path) / _SLOW_RATE
            signal = {"waveform": waveform, "symbol_rate": DEFAULT_SYMBOL_RATE}  # the channel's, and not msk's default
            return timed(partial(_receive, path, code, _SLOW_RATE, senders * turns, **signal), seconds, wall=wall)

        what = "Receiving a second of iot256 bursts, 2.5 dB"
        yield _against_real_time(what, receiving("iot256", "iq", 1, 4, 2.5), 10)
        ours, baseline = (receiving("nb256", waveform, 1, 12, 2.5) for waveform in ("msk", "iq"))
        yield compare("Receiving a second of nb256 as msk, 2.5 dB", "as iq", ours, baseline, "faster", 0.5, rounds=3)
        for waveform in ("iq", "msk"):
            what = f"A second of ten nb128 senders as {waveform}, 5 to 25 dB (wall)"
            yield _against_real_time(what, receiving("nb128", waveform, 10, 10, 5, wall=True), 1)

        # Even the shorter recording must be long enough to fill every edge.
        path = Path(folder) / "iot256-iq.cu8"
        path.write_bytes(3 * path.read_bytes())
        long, short = _peaks(path, "--profile", "iot256", "--waveform", "iq", "--sample-rate", _SLOW_RATE)
        yield once("The receiver's memory, 120 bursts", "12 bursts", long, short, 1.25, "MB")
        yield once("The receiver's memory, 120 bursts", "a budget of 600 MB", long, 600, 1, "MB")


def hop() -> Iterator[Row]:
    """Receive the whole US band, from an RTL-SDR's bytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "air_915M_2048k.cu8"
        for profile, rate in ("nb128:2048", 0), ("nb128", 0), ("nb128:2048", 120), ("nb128", 50):
            code = MultilevelCode.load(profile)
            _save_as_cu8(_hopping(code, rate * _HOP_SECONDS), path)
            work = partial(_receive, path, code, _HOP_RATE, rate * _HOP_SECONDS, waveform="hop", plan="us915")
            ours = timed(work, _HOP_SECONDS, wall=bool(rate))
            if rate:
                what = f"A second of us915 with {rate} bursts of {profile}, 7 to 27 dB (wall)"
                yield compare(what, "real time", ours, lambda: 1, "of it", 1.2, rounds=3, warm_up=False)
            elif rival := shutil.which("rtl_433"):
                what = f"CPU for a second of noise on us915 at 2.048 MS/s, for {profile}"
                yield compare(what, "rtl_433", ours, partial(_rtl_433_seconds, rival, path), "of it", None, rounds=3)
        _save_as_cu8(_hopping(code, 5 * _HOP_SECONDS), path)
        long, short = _peaks(path, "--waveform", "hop", "--plan", "us915", "--sample-rate", _HOP_RATE)
        what = f"Its memory over {10 * _HOP_SECONDS} s"
        yield once(what, f"{_HOP_SECONDS} s", long, short, 1.25, "MB")
        yield once(what, "a budget of 1 GB", long, 1000, 1, "MB")


def receivers() -> Iterator[Row]:
    """Count a gateway's losses with one to three receivers. At each, every burst has a Rayleigh fade of its own."""
    code = MultilevelCode.load("nb128")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{number}.cf32" for number in range(3)]
        for seed, path in enumerate(paths, 2027):
            _record_faded(code, seed, path)
        for count in 1, 2, 3:
            lost = _FADED_BURSTS - _delivered(paths[:count])
            low, high = error_interval(lost, _FADED_BURSTS)
            what = f"Readings lost with {count} of 3 receivers on, at a mean {_FADED_EBN0_DB:g} dB"
            yield once(f"{what} ({low:.1%} to {high:.1%})", "sent", lost, _FADED_BURSTS, None, "readings")


def _rtl_433_seconds(program: str, path: Path) -> float:
    """Return rtl_433's CPU time for a second of a recording, with its usual decoders."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([program, "-c", "/dev/null", "-r", path], capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / _HOP_SECONDS


def _peaks(path: Path, *options: object) -> list[float]:
    """Return the peak megabytes of psilink rx on ten copies of a recording, and on one."""
    (longer := path.with_stem("longer")).write_bytes(10 * path.read_bytes())
    return [peak_megabytes(*PSILINK, "rx", *options, "--raw", "--json", "--input", one) for one in (longer, path)]


def _against_real_time(what: str, ours: Sample, bar: float) -> Row:
    return compare(what, "real time", ours, lambda: 1, "faster", bar, rounds=3)


def _arrival(bits: Bits, burst: Waveform, channel: Channel, ebn0_db: float, rng: np.random.Generator) -> Samples:
    """Return a codeword's burst after the channel, scaled to have this Eb/N0 in noise of unit power."""
    samples_per_symbol = channel.sample_rate / channel.symbol_rate
    sent = burst.modulate(bpsk(bits), samples_per_symbol)
    return arriving(sent, burst, channel, rng) / math.sqrt(burst.noise_power(ebn0_db, samples_per_symbol))


def _on_the_air(code: MultilevelCode, waveform: str, senders: int, turns: int, ebn0_db: float) -> Samples:
    """Return each sender's bursts back to back in noise. In a crowd, each is up to 20 dB stronger than `ebn0_db`."""
    burst, channel, rng = make_waveform(waveform, code.k, code.n), Channel(ebn0_db), np.random.default_rng(0)
    turn = burst.length(_SLOW_RATE / channel.symbol_rate) + 100
    samples = complex_noise(0, 0, 0, (turns + (senders > 1)) * turn)
    for sender in range(senders):
        for number, payload in enumerate(random_bits(code.k, sender, np.arange(turns))):
            level_db = ebn0_db + (20 * rng.random() if senders > 1 else 0)
            arrival = _arrival(code.encode(payload), burst, channel, level_db, rng)
            first = number * turn + sender * turn // senders
            samples[first : first + arrival.size] += arrival
    return samples


def _hopping(code: MultilevelCode, bursts: int) -> Samples:
    burst = make_waveform("hop", code.k, code.n, plan="us915")
    channel, rng = Channel(0, CHIP_SYMBOL_RATE, _HOP_RATE), np.random.default_rng(0)
    samples = complex_noise(0, 0, 0, _HOP_SECONDS * _HOP_RATE)
    for payload in random_bits(code.k, 0, np.arange(bursts)):
        arrival = _arrival(code.encode(payload), burst, channel, rng.uniform(7, 27), rng)
        first = rng.integers(samples.size - arrival.size)
        samples[first : first + arrival.size] += arrival
    return samples


def _record_faded(code: MultilevelCode, seed: int, path: Path) -> None:
    burst, rng = make_waveform("msk", code.k, code.n), np.random.default_rng(seed)
    channel = Channel(_FADED_EBN0_DB, CHIP_SYMBOL_RATE, _FADED_RATE, packet_fading=True)
    with path.open("wb") as file:
        for number in range(_FADED_BURSTS):
            payload = np.unpackbits(np.frombuffer(pack_message(b"reading", 16, number, 1)[0], np.uint8))
            faded = _arrival(code.encode(payload), burst, channel, _FADED_EBN0_DB, rng)
            samples = complex_noise(seed, 0, number * _FADED_RATE, _FADED_RATE)
            samples[: faded.size] += faded
            file.write(samples.tobytes())


def _delivered(paths: list[Path]) -> int:
    settings = GatewaySettings(input=paths, profile="nb128", waveform="msk", quiet=True, no_page=True)
    gateway = Gateway(settings.or_else(symbol_rate=CHIP_SYMBOL_RATE, sample_rate=_FADED_RATE))
    gateway.connect(gateway.readings, sink := blocks.ArraySink())
    with muted():  # the losses are meant
        gateway.run()
    senders = [reading.sender for frames in sink.batches for reading in blocks.readings_in(frames)]
    if len(set(senders)) < len(senders):
        raise RunError("a reading was delivered twice")
    return len(senders)


def _save_as_cu8(samples: Samples, path: Path) -> int:
    """Save samples as an RTL-SDR gives them, well below clipping, and return how many there are."""
    parts = samples.view(np.float32)
    np.clip(parts * (24 / parts.std()) + 128, 0, 255).astype(np.uint8).tofile(path)
    return samples.size


def _receive(path: Path, code: MultilevelCode, sample_rate: float, bursts: int, **options: Any) -> None:
    receiver, sink = blocks.BurstReceiver(code, sample_rate, **options), blocks.ArraySink()
    Flowgraph().connect(blocks.SampleFileSource(path, IQ), receiver, blocks.FrameReceiver(code), sink).run()
    if sink.ok.sum() < 0.9 * bursts:
        raise RunError(f"the receiver decoded {sink.ok.sum()} bursts of {bursts}, so its time means nothing")
