# What the package exports. `lazy_loader` reads this file, and imports each name when it is first used.

from . import channels as channels
from . import codes as codes
from . import dashboard as dashboard
from . import fec as fec
from . import filters as filters
from . import flow as flow
from . import formats as formats
from . import io as io
from . import modem as modem
from . import payloads as payloads
from . import protocol as protocol
from . import radio as radio
from . import runtime as runtime
from . import simulation as simulation
from . import support as support
from . import theory as theory
from . import transport as transport
from .channels.awgn import AwgnChannel
from .channels.farm import Farm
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
from .channels.multipath import Multipath
from .channels.radio_channel import RadioChannel
from .channels.sensor_field import SensorField
from .dashboard.gateway_page import Dashboard, ShownBand
from .dashboard.monitor import Monitor
from .dashboard.scope import Scope
from .fec.controller import DecoderLoop, MultilevelController
from .fec.decoders import Decoder, MultilevelDecoder
from .fec.demodulator import PsiSoftDemodulator
from .fec.encoders import CmEncoder, Encoder, PolarEncoder
from .fec.frame_receiver import FrameReceiver, SignCheck
from .fec.incremental import IncrementalReceiver, IncrementalSender
from .fec.polar_decoder import PolarDecoder
from .fec.repetition import Repeat, SoftCombiner
from .fec.sync.frame_sync import FrameSync
from .fec.sync.word import AddSyncWord
from .filters.agc import Agc
from .filters.arithmetic import Add, Multiply
from .filters.dc_blocker import DcBlocker
from .filters.fir import FirFilter
from .filters.passband import RealToIq, Upconverter
from .filters.streams import IqStream
from .filters.tuner import Tuner
from .flow.cutting import FramesToStream, StreamToFrames
from .flow.frame_counter import FrameCounter
from .flow.head import Head
from .flow.meters import BurstMeter, ErrorMeter
from .flow.sample_clock import SampleClock
from .flow.throttle import Throttle
from .io.array_sinks import ArraySink, NullSink
from .io.array_sources import ArraySource, RandomSource
from .io.forwarding import FrameForwarder, RemoteReceivers
from .io.history import History
from .io.log_file import LogFile
from .io.mqtt_sink import MqttSink
from .io.printer import Printer
from .io.remote import Remote
from .io.rtl_tcp_source import RtlTcpSource
from .io.sample_sink import SampleFileSink
from .io.sample_source import SampleFileSource
from .io.signal_source import SignalSource
from .io.zmq_sink import ZmqSink
from .io.zmq_source import ZmqSource
from .modem.bpsk import BpskDemapper, BpskMapper
from .modem.burst_modulator import BurstModulator
from .modem.burst_receiver import BurstFinder, BurstReceiver
from .modem.fading_demappers import BpskFadingDemapper, QpskFadingDemapper
from .modem.qpsk import QpskDemapper, QpskMapper
from .modem.sender_meter import SenderMeter
from .payloads.fields import FieldDecoder, FieldEncoder
from .payloads.files import FileSink, FileSource
from .payloads.lines import LineSink, LineSource
from .payloads.merging import FrameMerger, ReceiverStamp
from .payloads.messages import Depacketiser, Packetiser
from .payloads.packing import PackBits, UnpackBytes
from .payloads.raw import RawFileSink, RawFileSource
from .payloads.reading_frames import READINGS, frame_of, readings_in
from .payloads.readings import JsonReadings, ReadingStamper
from .payloads.sealing import Opener, Sealer
from .protocol.readings import Reading
from .runtime import (
    ANY,
    BITS,
    BYTES,
    IQ,
    LLR,
    REAL,
    SYMBOLS,
    Apply,
    Block,
    BlockError,
    Composite,
    Flowgraph,
    Frames,
    Port,
    Replicated,
    RunStatus,
    Stage,
    StatusSource,
    WiringError,
    check_block,
    drive,
    drive_batches,
    drive_stream,
)
from .support.errors import InputError, RunError
from .transport.control import ControlSocket

__all__ = [
    "ANY",
    "BITS",
    "BYTES",
    "IQ",
    "LLR",
    "READINGS",
    "REAL",
    "SYMBOLS",
    "Add",
    "AddSyncWord",
    "Agc",
    "Apply",
    "ArraySink",
    "ArraySource",
    "AwgnChannel",
    "Block",
    "BlockError",
    "BpskDemapper",
    "BpskFadingDemapper",
    "BpskMapper",
    "BurstFinder",
    "BurstMeter",
    "BurstModulator",
    "BurstReceiver",
    "ClockError",
    "CmEncoder",
    "Composite",
    "ControlSocket",
    "Dashboard",
    "DcBlocker",
    "DcOffset",
    "Decoder",
    "DecoderLoop",
    "Delay",
    "Depacketiser",
    "Encoder",
    "ErrorMeter",
    "Fading",
    "Farm",
    "FieldDecoder",
    "FieldEncoder",
    "FileSink",
    "FileSource",
    "FirFilter",
    "Flowgraph",
    "FrameCounter",
    "FrameForwarder",
    "FrameMerger",
    "FrameReceiver",
    "FrameSync",
    "Frames",
    "FramesToStream",
    "FrequencyOffset",
    "Gain",
    "Head",
    "History",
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
    "Multipath",
    "Multiply",
    "NullSink",
    "Opener",
    "PackBits",
    "Packetiser",
    "PhaseNoise",
    "PolarDecoder",
    "PolarEncoder",
    "Port",
    "Printer",
    "PsiSoftDemodulator",
    "QpskDemapper",
    "QpskFadingDemapper",
    "QpskMapper",
    "Quantiser",
    "RadioChannel",
    "RandomOffsets",
    "RandomSource",
    "RawFileSink",
    "RawFileSource",
    "Reading",
    "ReadingStamper",
    "RealToIq",
    "ReceiverStamp",
    "Remote",
    "RemoteReceivers",
    "Repeat",
    "Replicated",
    "RtlTcpSource",
    "RunError",
    "RunStatus",
    "SampleClock",
    "SampleFileSink",
    "SampleFileSource",
    "Scope",
    "Sealer",
    "SenderMeter",
    "SensorField",
    "ShownBand",
    "SignCheck",
    "SignalSource",
    "SoftCombiner",
    "Stage",
    "StatusSource",
    "StreamToFrames",
    "Throttle",
    "Tones",
    "Tuner",
    "UnpackBytes",
    "Upconverter",
    "WiringError",
    "ZmqSink",
    "ZmqSource",
    "check_block",
    "drive",
    "drive_batches",
    "drive_stream",
    "frame_of",
    "readings_in",
]
