"""Reading recordings in pieces: raw samples, WAV and SigMF."""

import struct
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..paths import STANDARD_STREAM, check_readable, open_input
from .sample_formats import ALIASES, FORMATS, SampleFormat, sample_format

SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WAV_TYPES = {
    (_PCM, 8): "<u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "<i3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}


@dataclass
class Recording:
    """Where samples are, and what is known about them."""

    files: list[Path]
    format: SampleFormat
    open: Callable[[threading.Event], AbstractContextManager[IO[bytes]]]
    skip: int = 0  # bytes before the samples
    size: int | None = None  # bytes of samples, where the file declares that
    sample_rate: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)  # what a psilink transmitter noted
    frame_starts: list[int] = field(default_factory=list)


def container_of(path: Path, named_format: str | None, default: str) -> str:
    """ "sigmf", "wav" or a sample format: by what was asked, else by the file's extension, else not at all."""
    name, suffix = path.name.lower(), path.suffix[1:].lower()
    if name.endswith(SIGMF_SUFFIXES) or suffix == "wav":
        if named_format:
            raise InputError(f"{path} states its own sample type; leave out --format")
        return "wav" if suffix == "wav" else "sigmf"
    if named_format or suffix in FORMATS or suffix in ALIASES:
        return named_format or suffix
    if path == STANDARD_STREAM or path.is_char_device():
        return default
    raise InputError(
        f"cannot tell the sample type of {path} from its name; add --format with one of: {', '.join(FORMATS)}"
    )


def open_recording(path: Path, named_format: str | None = None, default: str = "f32") -> Recording:
    """`default` is the format of standard input."""
    container = container_of(path, named_format, default)
    check_readable(path)
    if container == "sigmf":
        from .sigmf_files import read_sigmf

        return read_sigmf(path)
    if container == "wav":
        return _read_wav(path)
    return Recording([path], sample_format(container), partial(open_input, path))


def _read_wav(path: Path) -> Recording:
    """Python's own reader knows neither floats nor files whose header was never finished."""
    with path.open("rb") as file:
        head, layout = file.read(12), b""
        if head[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
            raise InputError(f"{path} is not a WAV file; if it holds raw samples, rename it and add --format")
        while len(chunk := file.read(8)) == 8 and chunk[:4] != b"data":
            size = int.from_bytes(chunk[4:], "little")
            body = file.read(min(size, 40))
            layout = body if chunk[:4] == b"fmt " else layout
            file.seek(size + size % 2 - len(body), 1)
        start = file.tell()
    if len(layout) < 16 or len(chunk) < 8:
        raise InputError(f"{path} ends before its samples begin; it may be cut short")
    encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    encoding = int.from_bytes(layout[24:26], "little") if encoding == _EXTENSIBLE else encoding
    if (encoding, bits) not in _WAV_TYPES or channels not in (1, 2):
        raise InputError(
            f"{path} has {channels} channels of {bits} bits in encoding {encoding}; save it as two-channel PCM or float"
        )
    size = int.from_bytes(chunk[4:], "little")
    declared = None if size in (0, 0xFFFFFFFF) else size  # a recorder that was killed, or RF64
    sample = SampleFormat(_WAV_TYPES[encoding, bits], channels == 2)
    return Recording([path], sample, partial(open_input, path), start, declared, float(rate) or None)
