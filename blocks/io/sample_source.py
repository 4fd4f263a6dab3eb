"""Reading recordings."""

import os
import tarfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..formats.gr_wire import LENGTH_TAG, Tag
from ..formats.recording import Recording
from ..formats.recordings import open_recording
from ..runtime import IQ, Block, Frames, Port
from ..support.errors import InputError
from ..support.notices import Notices
from .conversion import SampleConversion, check_stream_kind, own_format
from .framing import Framer

_READ_BYTES = 1 << 21


class SampleFileSource(Block):
    """Symbols, LLRs or IQ samples from a raw, WAV or SigMF file, or from `-`, read in pieces.

    If `port` has a length, they come as frames of it. A file that is cut short gives what it holds, and a warning.
    """

    def __init__(
        self, path: str | os.PathLike[str] | Recording, port: Port, format: str | None = None, invert: bool = False
    ) -> None:
        self.recording = path if isinstance(path, Recording) else open_recording(Path(path), format, own_format(port))
        name = str(self.recording.files[0])
        if port.kind == IQ.kind and not self.recording.format.is_complex:
            raise InputError(f"{name} holds real samples, but the iq waveform is complex; try --waveform symbols")
        check_stream_kind(port)
        self.outputs = {"out": port}
        self._notices = Notices(name)
        self._conversion = SampleConversion(port, invert=invert)
        self._framer = Framer(port.length, self._notices)

    def generate(self) -> Iterable[Frames]:
        starts, length = self.recording.frame_starts, self.outputs["out"].length
        for data in self._pieces():
            first = self._framer.position
            samples = self._conversion.inward(self.recording.format.decode(data))
            inside = starts[bisect_left(starts, first) : bisect_left(starts, first + samples.size)] if length else []
            yield from self._framer.add(samples, first, [Tag(start, LENGTH_TAG, length) for start in inside])
        if held := self._framer.held:
            self._notices.count("truncations", f"it is cut short: its last frame has {held:,} of {length:,} samples")

    def losses(self) -> Mapping[str, int]:
        return self._notices.losses

    def report(self) -> dict[str, Any]:
        return {"items_discarded": self._framer.discarded + self._framer.held, **self._notices.counts}

    def _pieces(self) -> Iterator[bytes]:
        """Whole samples, as soon as any are there."""
        recording = self.recording
        held = b""
        total = 0
        with recording.open(self.stopping) as file:
            if recording.skip:
                file.seek(recording.skip)
            while data := _read_some(
                file, _READ_BYTES if recording.size is None else min(_READ_BYTES, recording.size - total)
            ):
                total = total + len(data)
                held = held + data
                if whole := len(held) - len(held) % recording.format.size:
                    yield held[:whole]
                    held = held[whole:]
        if held or total < (recording.size or 0):
            self._notices.count(
                "truncations", f"it is cut short; using its {total // recording.format.size:,} whole samples"
            )


def _read_some(file: Any, most: int) -> bytes:
    try:
        data: bytes = file.read1(most) if most > 0 else b""
    except (tarfile.ReadError, EOFError):  # an archive that is cut short
        return b""
    return data
