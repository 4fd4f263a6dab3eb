"""Blocks that read and write recordings."""

import os
import tarfile
import wave
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..paths import check_writable, open_output
from ..runtime import IQ, Block, Frames, Port
from ..runtime.notices import Notices
from .addresses import Address
from .border import Border
from .framing import Framer
from .gr_wire import LENGTH_TAG, Tag
from .recordings import Recording, container_of, open_recording
from .sample_formats import SampleFormat, sample_format

_READ_BYTES = 1 << 21
_MOST_WAV_BYTES = 2**32 - 64
_MOST_ANNOTATIONS = 100_000


def _own_format(port: Port) -> str:
    return "cf32" if port.kind == IQ.kind else "f32"


class SampleFileSource(Block):
    """Symbols, LLRs or IQ samples from a raw, WAV or SigMF file, or from `-`, read in pieces.

    If `port` has a length, they come as frames of it. A file that is cut short gives what it holds, and a warning.
    """

    def __init__(
        self, path: str | os.PathLike[str] | Recording, port: Port, format: str | None = None, invert: bool = False
    ) -> None:
        self.recording = path if isinstance(path, Recording) else open_recording(Path(path), format, _own_format(port))
        name = str(self.recording.files[0])
        if port.kind == IQ.kind and not self.recording.format.is_complex:
            raise InputError(f"{name} holds real samples, but the iq waveform is complex; try --waveform symbols")
        self.outputs, self._notices = {"out": port}, Notices(name)
        self._border, self._framer = (
            Border(Address("", wire="gr", invert=invert), port),
            Framer(port.length, self._notices),
        )

    def generate(self) -> Iterable[Frames]:
        starts, length = self.recording.frame_starts, self.outputs["out"].length
        for data in self._pieces():
            first, samples = self._framer.position, self._border.inward(self.recording.format.decode(data))
            inside = starts[bisect_left(starts, first) : bisect_left(starts, first + samples.size)] if length else []
            yield from self._framer.add(samples, first, [Tag(start, LENGTH_TAG, length) for start in inside])
        if held := self._framer.held:
            self._notices.count("truncations", f"it is cut short: its last frame has {held:,} of {length:,} samples")

    def report(self) -> dict[str, Any]:
        return {"items_discarded": self._framer.discarded + self._framer.held, **self._notices.counts}

    def _pieces(self) -> Iterator[bytes]:
        """Whole samples, as soon as any are there."""
        recording, held, total = self.recording, b"", 0
        with recording.open(self.stopping) as file:
            if recording.skip:
                file.seek(recording.skip)
            while data := _read_some(
                file, _READ_BYTES if recording.size is None else min(_READ_BYTES, recording.size - total)
            ):
                total, held = total + len(data), held + data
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


class SampleFileSink(Block):
    """Writes symbols, LLRs or IQ samples to a raw, WAV (16-bit) or SigMF file, or to `-`.

    SigMF also keeps `settings`, and an annotation for each frame. A run that is cut short leaves a valid file.
    """

    def __init__(
        self, path: str | os.PathLike[str], port: Port, format: str | None = None, sample_rate: float = 1.0,
        settings: dict[str, Any] | None = None, invert: bool = False,
    ) -> None:  # fmt: skip
        self.path, self.sample_rate, self.settings = Path(path), sample_rate, settings or {}
        self.inputs, self._container = {"in": port}, container_of(self.path, format, _own_format(port))
        self._border = Border(Address("", wire="gr", invert=invert), port)
        check_writable(self.path)
        self.files = [self.path]
        if self._container == "sigmf":
            from .sigmf_files import data_path, is_archive

            self.files = [
                data_path(self.path),
                self.path if is_archive(self.path) else self.path.with_suffix(".sigmf-meta"),
            ]
        if self._container == "wav" and not (sample_rate == int(sample_rate) and 0 < sample_rate < 2**30):
            raise InputError(f"a WAV file needs a whole sample rate, not {sample_rate:g}; use SigMF")
        own = {"wav": SampleFormat("<i2", port.kind == IQ.kind), "sigmf": sample_format(_own_format(port))}
        self._format = own.get(self._container) or sample_format(self._container)
        if port.kind == IQ.kind and not self._format.is_complex:
            raise InputError(f"{self.path} is for real samples, but the iq waveform is complex; name it .cf32")
        self.frames_sent = self._samples = 0
        self._frames: list[tuple[int, int]] = []
        self._cleanup = ExitStack()
        self._write: Any = None

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        self._write = self._write or self._open()
        for samples in frames.data[frames.ok]:
            if self._container == "wav" and (self._samples + samples.size) * self._format.size > _MOST_WAV_BYTES:
                raise InputError(f"{self.path} has reached WAV's limit of 4 GB; use SigMF or a raw format")
            self._write(self._format.encode(self._border.inverted(samples)))
            if "offset" not in frames.tags:
                self.frames_sent += 1
                self._frames += [(self._samples, samples.size)] * (len(self._frames) < _MOST_ANNOTATIONS)
            self._samples += samples.size
        return ()

    def flush(self) -> Iterable[Frames]:
        self._write = self._write or self._open()
        return ()

    def stop(self) -> None:
        self._cleanup.close()

    def _open(self) -> Any:
        if self._container == "wav":
            writer = self._cleanup.enter_context(wave.open(str(self.path), "wb"))  # noqa: SIM115
            writer.setparams((1 + self._format.is_complex, 2, int(self.sample_rate), 0, "NONE", ""))
            return writer.writeframesraw
        if self._container == "sigmf":
            self._cleanup.callback(self._describe)
        file: IO[bytes] = self._cleanup.enter_context(open_output(self.files[0], self.stopping))
        return file.write

    def _describe(self) -> None:
        from .sigmf_files import write_sigmf

        settings = {**self.settings, "samples": self._samples}
        write_sigmf(self.path, self.files[0], self._format.is_complex, self.sample_rate, settings, self._frames)
