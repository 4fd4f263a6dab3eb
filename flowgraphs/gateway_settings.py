"""All that a gateway can be told. Each setting has the name of the option of `psilink gateway` that gives it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from psilink.blocks import InputError
from psilink.blocks.support.checks import real_number
from psilink.blocks.support.paths import FileName

from .receiving.settings import ReceiverSettings

# The settings that mean nothing without another.
_DEPENDENTS = {
    "devices": ("allow_unknown", "home_assistant"),
    "mqtt": ("mqtt_version", "mqtt_retain", "home_assistant"),
    "forward": ("name",),
}
_CONTRADICTIONS = (
    ("hold", "no_page", "has no page to keep up"),
    ("state", "no_state", "keeps nothing"),
    ("page_password_file", "open_page", "asks for no password"),
    ("mqtt_retain", "home_assistant", "would take a retained reading for a fresh one"),
)
_NOT_FOR_A_FORWARDER = "devices", "state", "log", "mqtt", "overdue", "page", "page_password_file", "open_page", "hold"
_DESCRIBING_SENDERS = "sensors", "profile", "waveform", "plan", "symbol_rate", "carrier", "devices"


@dataclass(frozen=True, kw_only=True)
class GatewaySettings(ReceiverSettings):
    """The settings of the receiver, and these."""

    # One or several: a recording, -, a ZeroMQ address or rtl_tcp://HOST:PORT, each with NAME= before it if wanted.
    # An address with the option `frames` takes remote receivers. None simulates sensors.
    input: FileName | Sequence[FileName] | None = None
    listen: Sequence[str] = ()  # each listener's settings, as in "profile=nb40,carrier=868.1e6"
    merge_wait: float = 1.0  # the seconds for which a frame waits for other receivers' copies
    seconds: float | None = None  # after which the gateway winds down

    # An rtl_tcp server
    gain: float | str | None = None  # dB, or "auto"
    ppm: int | None = None

    # The simulation
    sensors: int | None = None
    seed: int | None = None

    # The senders
    devices: FileName | None = None  # their names, keys and fields
    allow_unknown: bool = False  # deliver the plain messages of senders that are not in `devices`
    overdue: float | None = None  # the seconds of silence after which a sender with no interval is overdue

    # The history
    # A folder for readings, counts, accepted counters and what waits for MQTT. With `devices` or `mqtt`, the default
    # is one in the user's own.
    state: FileName | None = None
    no_state: bool = False
    keep_days: float | None = None
    keep_megabytes: float | None = None

    # As a remote receiver
    forward: str | None = None  # the gateway's address
    name: str | None = None

    # The outputs
    quiet: bool = False  # print nothing on standard output
    log: FileName | None = None
    mqtt: str | None = None
    mqtt_password_file: FileName | None = None
    mqtt_ca: FileName | None = None
    mqtt_cert: FileName | None = None
    mqtt_client_id: str | None = None
    mqtt_version: str | None = None  # 5, or 3.1.1
    mqtt_queue: int = 10_000
    mqtt_retain: bool = False
    home_assistant: bool = False

    # The page
    page: str | int | None = None
    page_password_file: FileName | None = None
    open_page: bool = False  # ask for no token
    no_page: bool = False
    allow_host: Sequence[str] = ()
    hold: bool = False  # keep it up after the run, until `gateway.dashboard.close()`

    def __post_init__(self) -> None:
        for setting in fields(self):
            if getattr(self, setting.name) == "" or (setting.name == "input" and "" in self.inputs):
                raise InputError(f"`{setting.name}` is empty; give it a value, or leave it out")
        super().__post_init__()
        real_number(self.seconds or 0, "`seconds`", 0, 1e9)
        if not self.mqtt and (self.mqtt_password_file or self.mqtt_ca or self.mqtt_cert or self.mqtt_client_id):
            raise InputError("`mqtt_password_file`, `mqtt_ca`, `mqtt_cert` and `mqtt_client_id` go with `mqtt`")
        real_number(1 if self.overdue is None else self.overdue, "`overdue`", 1, 1e9)
        for needed, dependents in _DEPENDENTS.items():
            is_there = getattr(self, needed) or (needed == "devices" and self.is_demonstration)
            if not is_there and (given := self._given(dependents)):
                raise InputError(f"`{given[0]}` goes with `{needed}`")
        if self.forward and (given := self._given(_NOT_FOR_A_FORWARDER)):
            raise InputError(f"with `forward`, this only passes frames on; give `{given[0]}` to the gateway instead")
        for one, other, reason in _CONTRADICTIONS:
            if len(self._given([one, other])) == 2:
                raise InputError(f"`{one}` cannot go with `{other}`, which {reason}")
        if (given := self._given(["keep_days", "keep_megabytes"])) and not (self.state or self.needs_state):
            raise InputError(f"`{given[0]}` goes with `state`")
        if self.inputs and (self.sensors, self.seed) != (None, None):
            raise InputError("`sensors` and `seed` are for the simulation; leave out either them or `input`")

    @property
    def inputs(self) -> list[FileName]:
        return [self.input] if isinstance(self.input, str | os.PathLike) else list(self.input or ())

    @property
    def is_demonstration(self) -> bool:
        """With no input, and nothing said of the senders."""
        return not self.inputs and not self._given(_DESCRIBING_SENDERS)

    @property
    def needs_state(self) -> bool:
        return bool(self.inputs and (self.devices or self.mqtt)) and not self.no_state

    def _given(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if getattr(self, name) is not None and getattr(self, name) is not False]


def as_path(name: FileName | None) -> Path | None:
    """No shell has expanded the ~ in an options file."""
    if not name:
        return None
    return Path(name).expanduser() if os.fspath(name).startswith("~/") else Path(name)
