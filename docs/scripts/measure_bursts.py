"""Runs every simulation behind docs/radio.md, into docs/data/bursts.json. About 30 core-minutes; it resumes."""

import json
import sys
from pathlib import Path

import numpy as np

from psilink import blocks
from psilink.blocks.codes import load_code
from psilink.blocks.support.text import write_text
from psilink.tools.iq_link import Channel, build, summarise

FILE = Path(__file__).parents[1] / "data" / "bursts.json"
SEED = 2027  # never used while designing or tuning


def jobs():
    """Name, profile, bursts, channel."""
    yield "iot256 2.5", "iot256", 500, Channel(2.5)
    yield "iot256 30", "iot256", 20, Channel(30)
    yield "iot256 1.8", "iot256", 300, Channel(1.8)
    yield "iot256 1.5", "iot256", 150, Channel(1.5)
    yield "iot256 1.8 tones", "iot256", 200, Channel(1.8, tones=3)
    yield "iot256 1.8 8 bits", "iot256", 200, Channel(1.8, bits=8)
    for ebn0_db in (2.5, 3, 3.5):
        yield f"iot128 {ebn0_db}", "iot128", 300 if ebn0_db < 3 else 500, Channel(ebn0_db)
    for ebn0_db in (4, 4.75):
        yield f"iot40 {ebn0_db}", "iot40", 800, Channel(ebn0_db)
    for ebn0_db in (0.2, 0.8):
        yield f"iot1024 {ebn0_db}", "iot1024", 10, Channel(ebn0_db, symbol_rate=180_000, sample_rate=360_000)
    for name, change in {
        "nothing more": {},
        **{f"drift {value}": {"drift": value} for value in (0.5, 1, 2)},
        **{f"linewidth {value}": {"linewidth_hz": value} for value in (0.01, 0.03, 0.1, 0.3)},
        **{f"Rician 10, {value}": {"doppler_hz": value, "k_factor": 10} for value in (0.05, 1)},
        **{f"Rayleigh {value}": {"doppler_hz": value} for value in (0.05, 1)},
        "impulses": {"impulses_per_second": 20},
    }.items():
        yield f"iot128 4, {name}", "iot128", 50, Channel(4, **change)


def noise_only(profile, hours):
    """Noise, three tones and DC: what comes out?"""
    code, rate = load_code(profile), 60_000
    noise = blocks.BurstModulator(code, rate).burst.noise_power(2.5, 4)

    class Silence(blocks.Block):
        outputs = {"out": blocks.IQ}

        def generate(self):
            return (np.zeros(10 * rate, np.complex64) for _ in range(360 * hours))

    air = blocks.IqNoise(noise, SEED), blocks.Tones(rate, [3100.3, 3750, 4402.7], 0.25), blocks.DcOffset(3, -2)
    sink = blocks.ArraySink()
    blocks.Flowgraph().connect(
        Silence(), *air, blocks.BurstReceiver(code, rate), blocks.FrameReceiver(code), sink
    ).run()
    certain = sum(sink.frames.tags.get("certain", []))
    return {
        "profile": profile,
        "hours": hours,
        "candidates": len(sink.data),
        "certain": certain,
        "ok": int(sink.ok.sum()),
    }


def measure(profile, bursts, channel):
    code = load_code(profile)
    graph, meter, _ = build(code, blocks.RandomSource(code.k, bursts, SEED), channel, SEED)
    graph.run()
    return summarise(code, channel, meter)


if __name__ == "__main__":
    work = {name: (measure, *arguments) for name, *arguments in jobs()} | {"noise": (noise_only, "iot256", 1)}
    for name, (function, *arguments) in work.items():
        done = json.loads(FILE.read_text()) if FILE.exists() else {}
        if name not in done and name.startswith(tuple(sys.argv[1:]) or ""):
            result = function(*arguments)
            done = json.loads(FILE.read_text()) if FILE.exists() else {}
            write_text(FILE, json.dumps(done | {name: result}, indent=1) + "\n")
            print(
                name,
                {key: value for key, value in result.items() if key.startswith("frames") or name == "noise"},
                flush=True,
            )
