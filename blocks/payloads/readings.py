"""Messages as lines of JSON."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

import numpy as np

from ..formats.readings import Reading
from ..formats.tags import measures_of, number_tag
from ..runtime import BYTES, Block, Frames
from ..support.checks import real_number
from ..support.notices import BAD_FRAMES


class JsonReadings(Block):
    """Each message from a `Depacketiser` as a line of JSON, without its line end, stamped with the present time.

    `centre_hz` is the radio frequency of the input's centre. It is added to each message's frequency.
    """

    inputs = {"in": BYTES}
    outputs = {"out": BYTES}

    def __init__(self, centre_hz: float = 0.0) -> None:
        self.centre_hz = real_number(centre_hz, "centre_hz", -1e13, 1e13)
        self._bad_frames = 0

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        self._bad_frames += int((~frames.ok).sum())
        for row in np.flatnonzero(frames.ok).tolist():
            measures = measures_of(frames, row)
            if "frequency_hz" in measures:
                measures["frequency_hz"] += self.centre_hz
            sender = number_tag(frames, "sender", row)
            sequence = number_tag(frames, "sequence", row)
            reading = Reading(frames.data[row].tobytes(), datetime.now(UTC), sender, sequence, **measures)
            yield frames[row : row + 1].carrying(np.frombuffer(reading.line(), np.uint8)[None])

    def losses(self) -> Mapping[str, int]:
        return {BAD_FRAMES: self._bad_frames}
