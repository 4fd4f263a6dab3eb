"""Every waveform for radios, by name."""

import math

from ...support.errors import InputError
from ..plans import PlanName, load_plan
from ..rates import DEFAULT_SAMPLES_PER_SYMBOL, DEFAULT_SYMBOL_RATE
from . import hop
from .hop import HopBurst
from .iq import Burst
from .msk import MskBurst
from .waveform import Waveform

WAVEFORMS: dict[str, type[Waveform]] = {"iq": Burst, "msk": MskBurst, "hop": HopBurst}

RTL_SDR_RATES = 250e3, 1.024e6, 2.048e6, 2.4e6


def default_symbol_rate(waveform: str) -> float:
    """Radio chips send msk and hop, at a rate that their crystals divide down to."""
    return hop.SYMBOL_RATE if waveform in ("msk", "hop") else DEFAULT_SYMBOL_RATE


def default_sample_rate(burst: Waveform, symbol_rate: float) -> float:
    """For a hopping burst, the lowest of an RTL-SDR's usual rates that holds its plan well inside its filter."""
    if not isinstance(burst, HopBurst):
        return DEFAULT_SAMPLES_PER_SYMBOL * symbol_rate
    needed = 1.18 * (burst.bandwidth * symbol_rate + 2 * burst.ranges(symbol_rate).offset_hz)
    return next((rate for rate in RTL_SDR_RATES if rate >= needed), math.ceil(needed / 1e6) * 1e6)


def layout_of(
    waveform: str,
    k: int,
    n: int,
    bt: float | None = None,
    index: float = 0.5,
    *,
    plan: PlanName | None = None,
    symbol_rate: float = hop.SYMBOL_RATE,
    carrier_hz: float | None = None,
) -> Waveform:
    """For a code of k payload bits in n symbols. `bt` and `index` are those of an `MskBurst`.

    Only a hopping burst depends on the rest. `carrier_hz` moves its plan's centre.
    """
    if waveform not in WAVEFORMS:
        raise InputError(f"unknown waveform {waveform!r}; use one of: {', '.join(WAVEFORMS)}")
    if waveform == "hop":
        return HopBurst(k, n, load_plan(plan).about(carrier_hz), symbol_rate, bt=bt, index=index)
    if plan is not None:
        raise InputError("`plan` goes with `waveform` hop")
    if waveform == "msk":
        return MskBurst(k, n, bt, index)
    if bt is not None or index != 0.5:
        raise InputError("`bt` and `index` go with `waveform` msk or hop")
    return Burst(k, n)
