"""Which bits of a mother codeword LTE sends, and in what order."""

import numpy as np

from ...support.arrays import Indices, bit_reversed
from ...support.checks import whole_number
from ..rate_matching import MAX_SYMBOLS

_COLUMNS = 32
_TURBO_COLUMNS = bit_reversed(_COLUMNS)
_CONVOLUTIONAL_COLUMNS = np.roll(_TURBO_COLUMNS, _COLUMNS // 2)
_FILLER = -1


def turbo_picks(length: int, symbols: int, redundancy_version: int = 0) -> Indices:
    """3GPP TS 36.212, 5.1.4.1, for a mother codeword whose three streams are interlaced."""
    streams = [_interleave(length, stream, _TURBO_COLUMNS, shift=stream // 2) for stream in range(3)]
    buffer = np.concatenate([streams[0], np.stack(streams[1:], axis=1).ravel()])
    start = streams[0].size // _COLUMNS * (24 * whole_number(redundancy_version, "redundancy_version", 0, 3) + 2)
    return _read_around(np.roll(buffer, -start), symbols)


def convolutional_picks(length: int, symbols: int) -> Indices:
    """3GPP TS 36.212, 5.1.4.2."""
    return _read_around(np.concatenate([_interleave(length, s, _CONVOLUTIONAL_COLUMNS, 0) for s in range(3)]), symbols)


def _interleave(length: int, stream: int, columns: Indices, shift: int) -> Indices:
    """Write one stream in rows of 32 behind fillers, and read it by permuted columns."""
    positions = np.arange(stream, length, 3)
    padded = np.concatenate([np.full(-positions.size % _COLUMNS, _FILLER), positions])
    return np.roll(padded, -shift).reshape(-1, _COLUMNS)[:, columns].T.ravel()


def _read_around(buffer: Indices, symbols: int) -> Indices:
    return np.resize(buffer[buffer != _FILLER], whole_number(symbols, "symbols", 1, MAX_SYMBOLS))
