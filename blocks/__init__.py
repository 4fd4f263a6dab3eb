"""Streaming blocks for links far below the noise, and the flowgraph that connects them."""

if __name__ != "psilink.blocks":
    # Kernels compiled under another name would poison numba's cache for the right one.
    raise ImportError(f"import this package as psilink.blocks, not {__name__}: run `pip install -e .` first")

import sys
from typing import TYPE_CHECKING

from .support import lazy, old_imports

lazy.export_lazily(sys.modules[__name__])
old_imports.install(sys.modules[__name__])

if TYPE_CHECKING:
    from .channels.awgn import AwgnChannel
    from .channels.impairments import (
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
    from .channels.radio_channel import RadioChannel
    from .channels.sensor_field import SensorField
    from .fec.controller import DecoderLoop, MultilevelController
    from .fec.decoders import Decoder, MultilevelDecoder
    from .fec.demodulator import PsiSoftDemodulator
    from .fec.encoders import CmEncoder, Encoder, PolarEncoder
    from .fec.frame_receiver import FrameReceiver, SignCheck
    from .fec.incremental import IncrementalReceiver, IncrementalSender
    from .fec.polar_decoder import PolarDecoder
    from .fec.repetition import Repeat, SoftCombiner
    from .filters.dc_blocker import DcBlocker
    from .filters.passband import RealToIq, Upconverter
    from .filters.streams import IqStream
    from .filters.tuner import Tuner
    from .flow.meters import BurstMeter, ErrorMeter
    from .flow.monitor import Monitor
    from .flow.throttle import Throttle
    from .io.array_sinks import ArraySink, NullSink
    from .io.array_sources import ArraySource, RandomSource
    from .io.log_file import LogFile
    from .io.mqtt_sink import MqttSink
    from .io.remote import Remote
    from .io.rtl_tcp_source import RtlTcpSource
    from .io.sample_sink import SampleFileSink
    from .io.sample_source import SampleFileSource
    from .io.zmq_sink import ZmqSink
    from .io.zmq_source import ZmqSource
    from .modem.bpsk import BpskDemapper, BpskMapper
    from .modem.burst_modulator import BurstModulator
    from .modem.burst_receiver import BurstFinder, BurstReceiver
    from .payloads.files import FileSink, FileSource
    from .payloads.lines import LineSink, LineSource
    from .payloads.messages import Depacketiser, Packetiser
    from .payloads.packing import PackBits, UnpackBytes
    from .payloads.raw import RawFileSink, RawFileSource
    from .payloads.readings import JsonReadings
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
    from .support.errors import InputError, RunError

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
    "IncrementalReceiver",
    "IncrementalSender",
    "InputError",
    "IqNoise",
    "IqStream",
    "JsonReadings",
    "LineSink",
    "LineSource",
    "LogFile",
    "Monitor",
    "MqttSink",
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
    "RadioChannel",
    "RandomOffsets",
    "RandomSource",
    "RawFileSink",
    "RawFileSource",
    "RealToIq",
    "Remote",
    "Repeat",
    "Replicated",
    "RtlTcpSource",
    "RunError",
    "RunStatus",
    "SampleFileSink",
    "SampleFileSource",
    "SensorField",
    "SignCheck",
    "SoftCombiner",
    "Throttle",
    "Tones",
    "Tuner",
    "UnpackBytes",
    "Upconverter",
    "WiringError",
    "ZmqSink",
    "ZmqSource",
    "drive",
    "drive_batches",
    "drive_stream",
]
