"""A line for each received frame."""

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from psilink.blocks import BITS, Block, Frames
from psilink.blocks.support.paths import STANDARD_STREAM, open_output

from .console import say

_MEASURES = "ebn0_db", "seconds", "frequency_hz", "drift_hz_per_second", "clock_ppm"


class FrameLog(Block):
    """Counts and reports frames, and passes them on. A failed candidate that may be noise is no frame."""

    inputs = {"in": BITS}
    outputs = {"out": BITS}
    rate_change = 1

    def __init__(self, as_json: bool, quiet: bool, most: int | None) -> None:
        self.as_json, self.quiet, self.most = as_json, quiet, most
        self.ok = self.lost = 0
        self._ebn0_sum = 0.0

    @property
    def mean_ebn0_db(self) -> float:
        return self._ebn0_sum / max(1, self.ok)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        frames = frames[frames.ok | np.array(frames.tags.get("certain", True))]
        frames = frames[: None if self.most is None else self.most - self.ok - self.lost]
        for row in range(len(frames)):
            self._log(frames, row)
        self.done = self.ok + self.lost == self.most
        yield frames

    def _log(self, frames: Frames, row: int) -> None:
        ok = bool(frames.ok[row])
        measured = {name: frames.tags[name][row] for name in _MEASURES if name in frames.tags}
        record: dict[str, Any] = {
            "frame": self.ok + self.lost if "seconds" in measured else int(frames.numbers[row]),
            "ok": ok,
        }
        record |= {
            name: round(x, 6) if isinstance(x, float) and math.isfinite(x) else None for name, x in measured.items()
        }
        self.ok, self.lost = self.ok + ok, self.lost + (not ok)
        self._ebn0_sum += record["ebn0_db"] if ok else 0
        if self.as_json:
            record["payload"] = np.packbits(frames.data[row]).tobytes().hex() if ok else None
            with open_output(STANDARD_STREAM, self.stopping) as out:
                out.write(json.dumps(record).encode() + b"\n")
        elif not self.quiet:
            located = None not in (record.get("seconds"), record.get("frequency_hz"))
            place = f" at {record['seconds']:.4f} s, {record['frequency_hz']:+.1f} Hz" if located else ""
            say(f"frame {record['frame']}{place}: " + (f"ok, Eb/N0 {record['ebn0_db']:.1f} dB" if ok else "lost"))
