"""Streaming blocks for links far below the noise, and the flowgraph that connects them."""

if __name__ != "psilink.blocks":
    # Kernels compiled under another name would poison numba's cache for the right one.
    raise ImportError(f"import this package as psilink.blocks, not {__name__}: run `pip install -e .` first")

from .bursts import BurstFinder, BurstModulator, BurstReceiver, DcBlocker, Tuner
from .controller import DecoderLoop, MultilevelController
from .decoders import Decoder, MultilevelDecoder, PolarDecoder
from .demodulator import PsiSoftDemodulator
from .encoders import CmEncoder, Encoder, PolarEncoder
from .errors import InputError, RunError
from .files import FileSink, FileSource
from .impairments import (
    ClockError,
    DcOffset,
    Delay,
    Fading,
    FrequencyOffset,
    Gain,
    Impulses,
    IqNoise,
    PhaseNoise,
    Quantiser,
    RandomOffsets,
    Tones,
)
from .interop.remote import Remote
from .interop.sample_blocks import SampleFileSink, SampleFileSource
from .interop.zmq_sink import ZmqSink
from .interop.zmq_source import ZmqSource
from .messages import Depacketiser, Packetiser
from .meter import BurstMeter, ErrorMeter
from .modem import AwgnChannel, BpskDemapper, BpskMapper
from .raw import PackBits, RawFileSink, RawFileSource, UnpackBytes
from .receiver import FrameReceiver, SignCheck
from .repetition import Repeat, SoftCombiner
from .runtime import (
    ANY,
    BITS,
    BYTES,
    IQ,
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
    drive_batches,
    drive_stream,
)
from .sinks import ArraySink, NullSink
from .sources import ArraySource, RandomSource
from .streams import IqStream
from .throttle import Throttle

__all__ = [
    "ANY",
    "BITS",
    "BYTES",
    "IQ",
    "LLR",
    "SYMBOLS",
    "ArraySink",
    "ArraySource",
    "AwgnChannel",
    "Block",
    "BlockError",
    "BpskDemapper",
    "BpskMapper",
    "BurstFinder",
    "BurstMeter",
    "BurstModulator",
    "BurstReceiver",
    "ClockError",
    "CmEncoder",
    "Composite",
    "DcBlocker",
    "DcOffset",
    "Decoder",
    "DecoderLoop",
    "Delay",
    "Depacketiser",
    "Encoder",
    "ErrorMeter",
    "Fading",
    "FileSink",
    "FileSource",
    "Flowgraph",
    "FrameReceiver",
    "Frames",
    "FrequencyOffset",
    "Gain",
    "Impulses",
    "InputError",
    "IqNoise",
    "IqStream",
    "MultilevelController",
    "MultilevelDecoder",
    "NullSink",
    "PackBits",
    "Packetiser",
    "PhaseNoise",
    "PolarDecoder",
    "PolarEncoder",
    "Port",
    "PsiSoftDemodulator",
    "Quantiser",
    "RandomOffsets",
    "RandomSource",
    "RawFileSink",
    "RawFileSource",
    "Remote",
    "Repeat",
    "Replicated",
    "RunError",
    "RunStatus",
    "SampleFileSink",
    "SampleFileSource",
    "SignCheck",
    "SoftCombiner",
    "Throttle",
    "Tones",
    "Tuner",
    "UnpackBytes",
    "WiringError",
    "ZmqSink",
    "ZmqSource",
    "drive",
    "drive_batches",
    "drive_stream",
]
