"""What is to be received, as every command that receives is told it."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from psilink.blocks.support.checks import real_number, whole_number

from .endpoints import Waveform, check_wire

MaxOffset = Annotated[
    float | None, Option(metavar="HZ", help="Search +- this about --tune. [default: 1000, or see --carrier]")
]
MaxDrift = Annotated[
    float | None, Option(metavar="HZ/S", help="Search +- this carrier drift. [default: 0.2, less for long bursts]")
]
MaxClock = Annotated[
    float | None,
    Option(metavar="PPM", help="Search +- this clock error. [default: 20, or 100 in audio; less for long bursts]"),
]
Timeout = Annotated[float | None, Option(metavar="SECONDS", help="Stop when a socket is silent for this long.")]
ListSize = Annotated[int | None, Option(help="The largest list: less is faster, more is more sensitive.")]
Risk = Annotated[float | None, Option(help="The chance of being wrong at which a frame is dropped.")]
Workers = Annotated[int, Option(help="Decode on this many threads.")]
SwapIq = Annotated[bool, Option("--swap-iq", help="Exchange I and Q, which mirrors the spectrum.")]
RealTime = Annotated[
    bool, Option("--real-time", help="For a live radio: shed the weakest bursts rather than fall behind.")
]


@dataclass(frozen=True)
class Reception:
    """The options of the same names. None is one that was not given."""

    input: str = "-"
    wire: str = "native"
    format: str | None = None
    timeout: float | None = None
    invert: bool = False
    swap_iq: bool = False
    skip: int = 0
    profile: str | None = None
    waveform: Waveform | None = None
    symbol_rate: float | None = None
    sample_rate: float | None = None
    tune: float | None = None
    carrier: float | None = None
    max_offset: float | None = None
    max_drift: float | None = None
    max_clock: float | None = None
    list_size: int | None = None
    risk: float | None = None
    workers: int = 1
    real_time: bool = False

    def __post_init__(self) -> None:
        check_wire(self.wire)
        whole_number(self.workers, "--workers", 1)
        whole_number(self.skip, "--skip", 0, 1 << 60)
        if self.timeout is not None:
            real_number(self.timeout, "--timeout", 0, 1e9)

    @property
    def has_bursts(self) -> bool:
        return self.waveform not in (None, Waveform.symbols)
