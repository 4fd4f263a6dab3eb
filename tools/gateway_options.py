"""What psilink gateway is told, beside what it is to receive."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from psilink.blocks import InputError
from psilink.blocks.support.checks import real_number
from psilink.blocks.transport.hosts import split_url

from .endpoints import Waveform
from .reception_options import Reception

DEFAULT_PAGE_PORT = 8433

_PAGE_FORM = f"a port, or a host and a port, such as 0.0.0.0:{DEFAULT_PAGE_PORT}"


@dataclass(frozen=True)
class GatewayOptions:
    """The options of the same names. None is one that was not given."""

    reception: Reception
    is_simulated: bool = False
    gain: float | None = None
    ppm: int | None = None
    sensors: int | None = None
    seed: int | None = None
    seconds: float | None = None
    log: str | None = None
    quiet: bool = False
    mqtt: str | None = None
    mqtt_password_file: str | None = None
    mqtt_ca: str | None = None
    mqtt_cert: str | None = None
    mqtt_queue: int = 10_000
    page: str | None = None
    no_page: bool = False
    allow_host: tuple[str, ...] | None = None
    hold: bool = False

    @classmethod
    def of(cls, parameters: dict[str, Any]) -> "GatewayOptions":
        """From the command's parameters."""
        given = {name: value for name, value in parameters.items() if value is not None and name != "config"}
        for name, value in given.items():
            if value == "":
                raise InputError(f"--{name.replace('_', '-')} is empty; give it a value, or leave it out")
        is_simulated = "input" not in given
        if "waveform" in given:
            given["waveform"] = Waveform(given["waveform"])
        reception = Reception(**{one.name: given.pop(one.name) for one in fields(Reception) if one.name in given})
        return cls(reception, is_simulated, **given)

    def __post_init__(self) -> None:
        real_number(self.seconds or 0, "--seconds", 0, 1e9)
        if not self.mqtt and (self.mqtt_password_file or self.mqtt_ca or self.mqtt_cert):
            raise InputError("--mqtt-password-file, --mqtt-ca and --mqtt-cert go with --mqtt")
        if self.no_page and self.hold:
            raise InputError("--hold keeps the page up, so it cannot go with --no-page")
        if not self.is_simulated and (self.sensors, self.seed) != (None, None):
            raise InputError("--sensors and --seed are for the simulation; leave out either them or --input")

    def page_address(self) -> tuple[str, int]:
        text = (self.page or "").strip().removeprefix("http://").removesuffix("/")
        parts = split_url(f"//:{text}" if text.isdigit() else f"//{text}", f"--page {self.page}", _PAGE_FORM)
        if parts.path or parts.username:
            raise InputError(f"cannot use --page {self.page}; write {_PAGE_FORM}")
        return parts.hostname or "127.0.0.1", DEFAULT_PAGE_PORT if parts.port is None else parts.port


def as_path(text: str | None) -> Path | None:
    """No shell has expanded the ~ in an options file."""
    return Path(text).expanduser() if text and text.startswith("~/") else Path(text) if text else None
