"""What is to be received. Each setting has the name of the option of `psilink rx` that gives it."""

from dataclasses import dataclass, fields

from psilink.blocks.codes.profiles.names import default_profile
from psilink.blocks.support.checks import real_number, whole_number
from psilink.blocks.support.errors import InputError
from psilink.blocks.transport.addresses import check_wire

SYMBOLS_WAVEFORM = "symbols"  # real BPSK, frames back to back. Every other waveform is sent in bursts.


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings:
    """None leaves a setting to the recording, or to its default."""

    # The signal
    profile: str | None = None
    waveform: str | None = None
    symbol_rate: float | None = None
    carrier: float | None = None  # the senders' radio frequency in Hz
    plan: str | None = None  # the channels of the hop waveform: a name, or a file
    sync_word: str | None = None  # before each frame of symbols

    # The samples
    sample_rate: float | None = None
    tune: float | None = None  # where the signal lies in them, in Hz
    format: str | None = None
    wire: str = "native"
    invert: bool = False
    swap_iq: bool = False
    channel: str | None = None  # "left" or "right": the samples are stereo sound, and not I and Q
    skip: int = 0
    timeout: float | None = None

    # The search, each plus or minus: Hz, Hz a second, and ppm
    max_offset: float | None = None
    max_drift: float | None = None
    max_clock: float | None = None
    real_time: bool = False
    no_sync: bool = False  # take frames of symbols only where they are expected

    # The decoder
    list_size: int | None = None
    risk: float | None = None
    workers: int = 1

    def __post_init__(self) -> None:
        check_wire(self.wire)
        whole_number(self.workers, "`workers`", 1)
        whole_number(self.skip, "`skip`", 0, 1 << 60)
        if self.channel not in (None, "left", "right"):
            raise InputError(f"`channel` must be left or right, not {self.channel!r}")
        if self.timeout is not None:
            real_number(self.timeout, "`timeout`", 0, 1e9)

    @property
    def profile_name(self) -> str:
        return self.profile or default_profile(self.waveform)

    @property
    def has_bursts(self) -> bool:
        return self.waveform not in (None, SYMBOLS_WAVEFORM)

    @property
    def has_ranges(self) -> bool:
        return (self.max_offset, self.max_drift, self.max_clock) != (None, None, None)

    def for_input(self, input: str) -> "Reception":
        return Reception(input, **{one.name: getattr(self, one.name) for one in fields(ReceiverSettings)})


@dataclass(frozen=True)
class Reception(ReceiverSettings):
    """The settings for one input: a recording, - for standard input, or a ZeroMQ address."""

    input: str = "-"
