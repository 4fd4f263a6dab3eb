"""WAV files."""

import struct
from functools import partial
from pathlib import Path

from ..support.errors import InputError
from ..support.paths import open_input
from .recording import Recording
from .sample_formats import SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WAV_TYPES = {
    (_PCM, 8): "<u1",
    (_PCM, 16): "<i2",
    (_PCM, 24): "<i3",
    (_PCM, 32): "<i4",
    (_FLOAT, 32): "<f4",
    (_FLOAT, 64): "<f8",
}


def read_wav(path: Path) -> Recording:
    """Python's own reader knows neither floats nor files whose header was never finished."""
    with path.open("rb") as file:
        head = file.read(12)
        layout = b""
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
