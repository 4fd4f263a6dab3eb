"""Writing recordings."""

import os
import wave
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from ..formats.recordings import container_of
from ..formats.sample_formats import SampleFormat, sample_format
from ..runtime import IQ, Block, Frames, Port
from ..support.errors import InputError
from ..support.paths import check_writable, open_output
from .conversion import SampleConversion, check_stream_kind, own_format

_MOST_WAV_BYTES = 2**32 - 64
_MOST_ANNOTATIONS = 100_000


class SampleFileSink(Block):
    """Writes symbols, LLRs or IQ samples to a raw, WAV (16-bit) or SigMF file, or to `-`.

    SigMF also keeps `settings`, and an annotation for each frame. A run that is cut short leaves a valid file.
    """

    def __init__(
        self, path: str | os.PathLike[str], port: Port, format: str | None = None, sample_rate: float = 1.0,
        settings: dict[str, Any] | None = None, invert: bool = False,
    ) -> None:  # fmt: skip
        self.path = Path(path)
        self.sample_rate = sample_rate
        self.settings = settings or {}
        self.inputs = {"in": port}
        self._container = container_of(self.path, format, own_format(port))
        check_stream_kind(port)
        self._conversion = SampleConversion(port, invert=invert)
        check_writable(self.path)
        self.files = [self.path]
        if self._container == "sigmf":
            from ..formats.sigmf_files import data_path, is_archive

            self.files = [
                data_path(self.path),
                self.path if is_archive(self.path) else self.path.with_suffix(".sigmf-meta"),
            ]
        if self._container == "wav" and not (sample_rate == int(sample_rate) and 0 < sample_rate < 2**30):
            raise InputError(f"a WAV file needs a whole sample rate, not {sample_rate:g}; use SigMF")
        own = {"wav": SampleFormat("<i2", port.kind == IQ.kind), "sigmf": sample_format(own_format(port))}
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
            self._write(self._format.encode(self._conversion.inverted(samples)))
            if "offset" not in frames.tags:
                self.frames_sent += 1
                if len(self._frames) < _MOST_ANNOTATIONS:
                    self._frames.append((self._samples, samples.size))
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
        from ..formats.sigmf_files import write_sigmf

        settings = {**self.settings, "samples": self._samples}
        write_sigmf(self.path, self.files[0], self._format.is_complex, self.sample_rate, settings, self._frames)
