"""The options that describe a radio channel, for the commands that simulate one."""

from typing import Annotated

from typer import Option

SymbolRate = Annotated[float | None, Option(help="Symbols a second. [default: 15625; 15000 for iq]")]
SampleRate = Annotated[float | None, Option(help="Samples a second. [default: 4 a symbol; for hop, an RTL-SDR's]")]
Offset = Annotated[float | None, Option(help="Carrier offsets within +- this, in Hz. [default: as searched]")]
Drift = Annotated[float | None, Option(help="Drift within +- this, in Hz/s. [default: as searched]")]
Clock = Annotated[float | None, Option(help="Clock errors within +- this, in ppm. [default: as searched]")]
Linewidth = Annotated[float, Option(help="Phase noise, as a line width in Hz.")]
Doppler = Annotated[float, Option(help="Fading, as its largest Doppler shift in Hz.")]
KFactor = Annotated[float, Option(help="With fading: steady over scattered power. 0 is Rayleigh.")]
Tones = Annotated[int, Option(help="Steady tones, each as strong as the signal.")]
Impulses = Annotated[float, Option(help="Impulses a second, each 30 dB above the noise.")]
Bits = Annotated[int, Option(help="Quantise to this many bits.")]
Bt = Annotated[float | None, Option(help="For msk and hop: the Gaussian filter's BT, for GMSK. [default: none]")]
Index = Annotated[float, Option(help="For msk and hop: the modulation index.")]
