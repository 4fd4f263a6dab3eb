"""The options of the commands that receive."""

from typing import Annotated, Literal

from typer import Option

MaxOffset = Annotated[
    float | None, Option(metavar="HZ", help="Search +- this about --tune. [default: 1000, or see --carrier]")
]
MaxDrift = Annotated[
    float | None, Option(metavar="HZ/S", help="Search +- this carrier drift. [default: 0.2 or less; 50 for hop]")
]
MaxClock = Annotated[
    float | None,
    Option(metavar="PPM", help="Search +- this clock error. [default: 20 or less; 25 for hop; 100 in audio]"),
]
Timeout = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop when a pipe or a socket is silent for this long.")
]
ListSize = Annotated[int | None, Option(help="The largest list: less is faster, more is more sensitive.")]
Risk = Annotated[float | None, Option(help="The chance of being wrong at which a frame is dropped.")]
Workers = Annotated[int, Option(help="Decode on this many threads.")]
Channel = Annotated[
    Literal["left", "right"] | None, Option(help="The input is stereo sound, and this side holds the bursts.")
]
SwapIq = Annotated[bool, Option("--swap-iq", help="Exchange I and Q, which mirrors the spectrum.")]
RealTime = Annotated[
    bool, Option("--real-time", help="For a live radio: shed the weakest bursts rather than fall behind.")
]
NoSync = Annotated[bool, Option("--no-sync", help="For symbols: take frames only where they are expected.")]
