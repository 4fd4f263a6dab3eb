"""Streaming blocks for links far below the noise, and the flowgraph that connects them."""

if __name__ != "psilink.blocks":
    # Kernels compiled under another name would poison numba's cache for the right one.
    raise ImportError(f"import this package as psilink.blocks, not {__name__}: run `pip install -e .` first")

from .controller import DecoderLoop, MultilevelController
from .decoders import Decoder, MultilevelDecoder, PolarDecoder
from .demodulator import PsiSoftDemodulator
from .encoders import CmEncoder, Encoder, PolarEncoder
from .errors import InputError, RunError
from .files import FileSink, FileSource
from .meter import ErrorMeter
from .modem import AwgnChannel, BpskDemapper, BpskMapper
from .repetition import Repeat, SoftCombiner
from .runtime import (
    ANY,
    BITS,
    LLR,
    SYMBOLS,
    Block,
    BlockError,
    Composite,
    Flowgraph,
    Frames,
    Port,
    Replicated,
    RunStatus,
    WiringError,
    drive,
)
from .sinks import ArraySink, NullSink
from .sources import ArraySource, RandomSource
from .throttle import Throttle

__all__ = [
    "ANY",
    "BITS",
    "LLR",
    "SYMBOLS",
    "ArraySink",
    "ArraySource",
    "AwgnChannel",
    "Block",
    "BlockError",
    "BpskDemapper",
    "BpskMapper",
    "CmEncoder",
    "Composite",
    "Decoder",
    "DecoderLoop",
    "Encoder",
    "ErrorMeter",
    "FileSink",
    "FileSource",
    "Flowgraph",
    "Frames",
    "InputError",
    "MultilevelController",
    "MultilevelDecoder",
    "NullSink",
    "PolarDecoder",
    "PolarEncoder",
    "Port",
    "PsiSoftDemodulator",
    "RandomSource",
    "Repeat",
    "Replicated",
    "RunError",
    "RunStatus",
    "SoftCombiner",
    "Throttle",
    "WiringError",
    "drive",
]
