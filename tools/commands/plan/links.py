"""The links that could meet a need: psilink's, of which one is recommended, and LoRa's."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from psilink.blocks import InputError
from psilink.blocks.protocol.packets import frame_bytes
from psilink.blocks.radio.plans import load_plan
from psilink.blocks.radio.waveforms.waveform import CHIP_SYMBOL_RATE
from psilink.blocks.sensors.devices.device import Device
from psilink.blocks.sensors.sealing.cipher import MAX_SEALED_BYTES, Key, check_frame_size
from psilink.blocks.simulation.link_budget import THERMAL_NOISE_DBM_PER_HZ
from psilink.blocks.simulation.sensitivity import Threshold, burst_threshold, measured_links
from psilink.blocks.support.checks import whole_number
from psilink.blocks.theory import lora
from psilink.blocks.theory.propagation import Terrain
from psilink.flowgraphs.settings.link import SignalSettings
from psilink.tools.firmware.board import Board, board_and_chip
from psilink.tools.firmware.chips import CHIPS
from psilink.tools.firmware.settings import USUAL_INTERVAL_SECONDS, BoardSettings
from psilink.tools.firmware.transmitter import Transmitter, bytes_of_fields, chip_signal

from .needs import PlanSettings

# The bursts a second that two cores just keep up with, by a burst's slots, from `psilink bench hop radio`
BENCHMARKED = {"hop": {3072: 120, 12_032: 50}, "msk": {11_000: 36}}
LOAD, BURSTS_AT_ONCE = 0.5, 10.0  # of that, which a gateway is taken to bear, and on the air at once on average
# A sensor that stands in a fade stays there, unless it hops and there are echoes, which open country lacks.
MARGIN_DB, STANDING_FADE_MARGIN_DB = 10.0, 18.0
LONGEST_SECONDS = 0.85  # of a burst from a plain crystal. The receiver bears less warm-up in a longer one.
VOLTS = 3.3
SELF_DISCHARGE = 0.02  # of the battery's capacity, each year

_USUAL_READING_BYTES = 7  # the most that one sealed frame of nb128 holds
_HOURS_A_YEAR = 8766
_USUAL = "nb128", CHIP_SYMBOL_RATE
_LONGEST_LORA_BYTES = 255


class Needs:
    """The settings that were `asked`, with their defaults resolved, and the battery's life that follows from them."""

    def __init__(self, asked: PlanSettings) -> None:
        self.asked, self.plan_name = asked, asked.plan or "eu868"
        self.device = device = asked.read_device()  # without one, readings are sealed wherever a frame is long enough
        self.plan = load_plan(self.plan_name)
        self.board, chip = board_and_chip(asked, BoardSettings())
        self.chip_name = (self.board or asked).chip or ("sx127x" if asked.waveform == "msk" else "sx126x")
        self.chip = chip or CHIPS[self.chip_name](BoardSettings())
        self.has_tcxo = self.chip.board.tcxo is not None
        self.draws = self.board or Board  # with no board, a board file's defaults
        self.asleep_ua = self.draws.asleep_ua if asked.sleep_current is None else asked.sleep_current
        self.waveform = asked.waveform or self.chip.waveforms[0]
        usual_margin_db = MARGIN_DB if self.waveform == "hop" and asked.terrain != "open" else STANDING_FADE_MARGIN_DB
        self.margin_db = usual_margin_db if asked.margin is None else asked.margin
        self.interval_seconds = asked.interval or (device and device.interval) or USUAL_INTERVAL_SECONDS
        self.terrain = Terrain(asked.terrain, self.plan.centre_hz, asked.gateway_height)
        self.path_loss_db = asked.path_loss
        if asked.distance is not None:
            self.path_loss_db = self.terrain.loss_db(asked.distance) - asked.antenna_gain
        self.reading_bytes = bytes_of_fields(device) if device else _USUAL_READING_BYTES
        if asked.payload is not None:
            self.reading_bytes = whole_number(asked.payload, "--payload", 0, MAX_SEALED_BYTES)
        elif device and not self.reading_bytes:
            raise InputError(f"{device.name} has no fixed fields, so give the length of its readings with --payload")

    def sending_ma(self, transmitter: Transmitter, power_dbm: float) -> float:
        chip = transmitter.chip
        radio_ma = chip.sending_ma(power_dbm - chip.board.amplifier, transmitter.carrier_hz)
        return self.asked.current or self.draws.awake_ma + radio_ma

    def battery_years(self, reading_mj: float) -> float:
        mean_ma = reading_mj / VOLTS / self.interval_seconds + self.asleep_ua / 1000
        return 1 / (mean_ma * _HOURS_A_YEAR / self.asked.battery + SELF_DISCHARGE)


@dataclass(frozen=True, kw_only=True)
class BudgetedLink:
    name: str
    sensitivity_dbm: float
    margin_db: float | None  # at the path loss, if one was given
    reach_km: float  # with the margin that was asked for
    message_seconds: float  # on the air
    energy_mj: float
    battery_years: float
    breaches: tuple[str, ...]  # of the band's rules


class Choice(NamedTuple):
    link: BudgetedLink
    profile: str
    transmitter: Transmitter
    power_dbm: float
    threshold: Threshold
    least_interval_seconds: float
    sensors_a_gateway: int
    bursts_a_second: float  # that a gateway bears

    @property
    def needs_tcxo(self) -> bool:
        return self.transmitter.burst.span / self.transmitter.symbol_rate > LONGEST_SECONDS


def recommend(needs: Needs) -> Choice:
    """Return the legal link that closes with the least energy, or else the one that comes nearest.

    The candidates are the measured links, with the given profile or rate in place of theirs.
    """
    ours = [link for link in measured_links() if link.waveform == needs.waveform and link.tcxo <= needs.has_tcxo]
    ours = [link for link in ours if link.plan == needs.plan.name] or ours
    pace = needs.chip.usual_rate / CHIP_SYMBOL_RATE  # a CC1101's rates are a little higher
    profile, rate = needs.asked.profile, needs.asked.symbol_rate
    candidates = [(profile or one.profile, pace * one.symbol_rate if rate is None else rate) for one in ours]
    choices, refusals = [], []
    for candidate in dict.fromkeys(candidates):
        try:
            choices.append(usual := _choice(needs, *candidate, needs.asked.power))
            if needs.asked.power is None and (power_dbm := _closing_power(needs, usual)):
                choices.append(_choice(needs, *candidate, power_dbm))
        except InputError as refusal:
            refusals.append(refusal)
    if not choices:
        raise refusals[0]

    def rank(choice: Choice) -> tuple[float, ...]:
        link = choice.link
        if needs.path_loss_db is None:
            shortfall = float((choice.profile, choice.transmitter.symbol_rate / pace) != _USUAL)
        else:
            shortfall = max(0.0, needs.margin_db - (link.margin_db or 0))
        return (
            len(link.breaches),
            choice.needs_tcxo and not needs.has_tcxo,
            shortfall,
            choice.threshold.measurement is None,
            link.energy_mj,
        )

    return min(choices, key=rank)


def lora_links(needs: Needs, choice: Choice) -> list[BudgetedLink]:
    """Return LoRaWAN's links with the same reading, power and noise figure, if one packet can hold the reading."""
    packet_bytes, plan = needs.reading_bytes + lora.LORAWAN_OVERHEAD_BYTES, needs.plan
    radiated_dbm = choice.power_dbm + max(0, needs.asked.antenna_gain - plan.antenna_dbi)
    links = []
    for factor in lora.SPREADING_FACTORS if packet_bytes <= _LONGEST_LORA_BYTES else ():
        seconds = lora.on_air_seconds(factor, packet_bytes)
        rules = {
            "power": plan.power_dbm is not None and radiated_dbm > plan.power_dbm,
            "duty cycle": seconds > (plan.duty_cycle or 1) * needs.interval_seconds,
            "dwell": seconds > (plan.dwell_seconds or math.inf),
        }
        above_density_db = 10 * math.log10(lora.BANDWIDTH_HZ) + lora.needed_snr_db(factor)
        links.append(
            _link(needs, f"LoRa SF{factor}", choice.transmitter, choice.power_dbm, above_density_db, seconds, rules)
        )
    return links


def _closing_power(needs: Needs, choice: Choice) -> float | None:
    """Return the least legal power that gives a link its margin, or else the highest; None if more would not help."""
    if choice.link.margin_db is None or (shortfall_db := needs.margin_db - choice.link.margin_db) <= 0:
        return None
    transmitter = choice.transmitter
    higher = [one for one in transmitter.powers_dbm if choice.power_dbm < one <= transmitter.power_limit_dbm]
    return next((one for one in higher if one >= choice.power_dbm + shortfall_db), max(higher, default=None))


def _choice(needs: Needs, profile: str, symbol_rate: float, asked_dbm: float | None) -> Choice:
    """Budget one candidate. Refuse what psilink firmware would, except a breach of the rules, which is reported."""
    chip, plan = needs.chip, needs.plan_name if needs.waveform == "hop" else None
    symbol_rate = chip.exact_rate(symbol_rate, needs.plan.fastest_rate if plan else math.inf)
    asked = SignalSettings(profile=profile, waveform=needs.waveform, plan=plan, symbol_rate=symbol_rate)
    code, burst, _ = chip_signal(asked)
    device = _device(needs, code.k)

    transmitter_on = partial(
        Transmitter,
        burst,
        symbol_rate,
        carrier_hz=needs.plan.centre_hz,
        reading_bytes=needs.reading_bytes,
        antenna_gain_dbi=needs.asked.antenna_gain,
    )

    def transmitter_at(power_dbm: float | None) -> Transmitter:
        """Return the transmitter on PA_BOOST, or on RFO for the lowest powers of an SX127x."""
        try:
            return transmitter_on(chip, device, power_dbm=power_dbm)
        except InputError:
            if needs.board or needs.chip_name != "sx127x" or (power_dbm or 0) >= chip.powers_dbm[0]:
                raise
        return transmitter_on(type(chip)(BoardSettings(pa_boost=False)), device, power_dbm=power_dbm)

    usual = transmitter_at(None)
    power_dbm = usual.power_dbm if asked_dbm is None else asked_dbm
    is_too_strong = power_dbm > usual.power_limit_dbm
    transmitter = usual if is_too_strong else transmitter_at(power_dbm)
    if not (threshold := burst_threshold(code, burst, symbol_rate, needs.has_tcxo)):
        raise InputError(f"{code.name} has no measured threshold; use a shipped profile, or measure it with sweep")

    frames = transmitter.reading_frames
    seconds = frames * transmitter.on_air_seconds
    least_interval = frames * (burst.span / symbol_rate + transmitter.frame_cost_seconds)
    pace = "duty cycle" if transmitter.duty_cycle else "dwell" if burst.least_gap_seconds else "interval"
    rules = {"power": is_too_strong, pace: needs.interval_seconds < least_interval}
    above_density_db = 10 * math.log10(code.k / transmitter.on_air_seconds) + threshold.ebn0_db
    link = _link(needs, f"psilink {profile}", transmitter, power_dbm, above_density_db, seconds, rules)
    measured = BENCHMARKED[needs.waveform]
    cost = np.interp(burst.slots, [*measured], [1 / rate for rate in measured.values()])
    bursts = LOAD / float(cost) / max(1, burst.slots / max(measured))
    sensors = needs.interval_seconds * min(bursts / frames, BURSTS_AT_ONCE / seconds)
    return Choice(link, profile, transmitter, power_dbm, threshold, least_interval, math.floor(sensors), bursts)


def _device(needs: Needs, payload_bits: int) -> Device:
    try:
        check_frame_size(frame_bytes(payload_bits))
    except InputError:
        if needs.device and needs.device.key:
            raise
        return needs.device or Device("sensor", 1)
    return needs.device or Device("sensor", 1, Key(bytes(16)))  # it only counts frames, so any key does


def _link(
    needs: Needs,
    name: str,
    transmitter: Transmitter,
    power_dbm: float,
    above_density_db: float,
    seconds: float,
    is_broken: dict[str, bool],
) -> BudgetedLink:
    """Budget a link. `above_density_db` is the power that the receiver needs, over the noise in 1 Hz."""
    sensitivity_dbm = THERMAL_NOISE_DBM_PER_HZ + needs.asked.noise_figure + above_density_db
    budget_db, loss_db, gain_db = power_dbm - sensitivity_dbm, needs.path_loss_db, needs.asked.antenna_gain
    waking_mas = needs.draws.awake_ma * needs.draws.waking_seconds
    energy_mj = VOLTS * (needs.sending_ma(transmitter, power_dbm) * seconds + waking_mas)
    return BudgetedLink(
        name=name,
        sensitivity_dbm=sensitivity_dbm,
        margin_db=None if loss_db is None else budget_db - loss_db,
        reach_km=needs.terrain.reach_km(budget_db + gain_db - needs.margin_db),
        message_seconds=seconds,
        energy_mj=energy_mj,
        battery_years=needs.battery_years(energy_mj * min(1.0, needs.interval_seconds / seconds)),
        breaches=tuple(rule for rule, broken in is_broken.items() if broken),
    )
