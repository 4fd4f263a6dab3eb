"""Adding, removing and rekeying devices. The file's text is edited in place, so that its comments and layout stay.

Each edit is read back, and is written only if it changed what it was meant to and nothing else.
"""

import codecs
import json
import os
import re
import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from ...support.paths import locked_folder
from ...support.text import read_text
from ...support.toml_files import parse_toml
from ..messages import MAX_SENDER
from ..sealing import KEY_BYTES
from .device import Device, Devices
from .reading import MOST_BYTES, USE_DIGITS, VERSION, check_name, parse_devices

Table = dict[str, dict[str, Any]]
Edit = Callable[[str, Devices, Table], str]  # from the text to the new text; it changes the table to match

_HEADING = re.compile(r"^[ \t]*\[\[?[ \t]*[\"']?device\b.*$", re.MULTILINE)
_COMMENT = re.compile(r"""(?:[^#"'\n]|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')*+(#.*)""")


def add_device(
    path: Path, name: str, *, sender: int | None = None, fields: Any = None, like: str | None = None,
    keyed: bool = True, interval: float | None = None,
) -> Devices:  # fmt: skip
    """By default it gets a number that no device has had, and a random key. `like` names a device to copy."""

    def edit(text: str, devices: Devices, table: Table) -> str:
        if check_name(name, "a device's name") in table:
            raise InputError(f"{path} has a device {name!r} already; choose another name, or remove that one")
        values: dict[str, Any] = {"sender": _free_sender(devices) if sender is None else sender}
        if keyed:
            values["key"] = secrets.token_hex(KEY_BYTES)
        if own := table[devices.named(like).name].get("fields") if like else fields:
            values["fields"] = own
        if (seconds := devices.named(like).interval if like and interval is None else interval) is not None:
            values["interval"] = int(seconds) if seconds % 1 == 0 else seconds
        table[name] = values
        lines = [f"[device.{_key_text(name)}]", *(f"{key} = {_value_text(value)}" for key, value in values.items())]
        text = _with_next_sender(text, max(devices.next_sender, values["sender"] + 1))
        return text.rstrip("\n") + "\n\n" + "\n".join(lines) + "\n"

    return _edit(path, edit, may_create=True)


def remove_device(path: Path, name: str) -> Devices:
    def edit(text: str, devices: Devices, table: Table) -> str:
        del table[devices.named(name).name]
        for start, end in reversed(_places(text, name)):
            comments = [match[1] + "\n" for line in text[start:end].split("\n") if (match := _COMMENT.match(line))]
            text = text[:start] + "".join(comments) + text[end:]
        return _with_next_sender(text, devices.next_sender)

    return _edit(path, edit)


def rekey_device(path: Path, name: str) -> Devices:
    """A plain device gets its first key."""

    def edit(text: str, devices: Devices, table: Table) -> str:
        old = table[devices.named(name).name].get("key")
        new = table[name]["key"] = secrets.token_hex(KEY_BYTES)
        text = _with_line(text, table, name, "used", None)
        if old:
            return re.sub(rf"""(?m)^([^#\n]*\bkey["']?\s*=\s*["']){re.escape(old)}""", rf"\g<1>{new}", text)
        return _with_line(text, table, name, "key", new)

    return _edit(path, edit)


def note_use(path: Path, device: Device, by: str) -> None:
    """Write down that its key is in use by "tx" or by "firmware", and with which fields."""
    assert device.key
    words = " ".join([by, device.key.name[:USE_DIGITS], *([device.layout.wire] if device.layout else [])])
    _edit(path, lambda text, devices, table: _with_line(text, table, devices.named(device.name).name, "used", words))


def _with_line(text: str, table: Table, name: str, key: str, value: str | None) -> str:
    """With this line under a device's heading, in place of any that it had."""
    if table[name].pop(key, None) is not None:
        for start, end in reversed(_places(text, name)):
            text = text[:start] + re.sub(rf"(?m)^[ \t]*{key}[ \t]*=.*\n?", "", text[start:end]) + text[end:]
    if value is None:
        return text
    table[name][key] = value
    at = next(((text + "\n").index("\n", start) + 1 for start, _ in _places(text, name)), 0)
    quoted = f"'{value}'" if '"' in value and "'" not in value else _value_text(value)
    return f"{text[:at]}{key} = {quoted}\n{text[at:]}"


def _with_next_sender(text: str, number: int) -> str:
    """So that a removed device's number, with its history and its topic, never goes to another."""
    text, found = re.subn(r"(?m)^([ \t]*next_sender[ \t]*=[ \t]*)[-+\w]+", rf"\g<1>{number}", text, count=1)
    version = re.search(r"""(?m)^[ \t]*["']?version\b.*\n?""", text)
    if found or not version:
        return text
    return f"{text[: version.end()].rstrip(chr(10))}\nnext_sender = {number}\n{text[version.end() :]}"


def _edit(path: Path, edit: Edit, may_create: bool = False) -> Devices:
    real = Path(os.path.realpath(path))
    with locked_folder(real.parent):  # so that two edits at once do not lose one
        is_new = may_create and not os.path.lexists(real)
        text = "" if is_new else read_text(path, MOST_BYTES)
        text = text if text.strip() or not may_create else f"version = {VERSION}\n"
        devices = parse_devices(text, path)
        table = _device_table(text)
        edited = edit(text, devices, table)
        is_as_meant = False
        with suppress(InputError):
            is_as_meant = _device_table(edited) == table
        if not is_as_meant:
            raise InputError(f"cannot edit {path} as it is laid out; give each device a heading, as in [device.barn]")
        devices = parse_devices(edited, path)
        _write_private(real, edited, b"" if is_new else real.read_bytes())
    return devices


def _device_table(text: str) -> Table:
    table: Table = parse_toml(text, "", "").get("device", {})
    return table


def _places(text: str, name: str) -> list[tuple[int, int]]:
    """The spans of a device's text: from each of its headings to the next heading, or else its lines under [device]."""
    headings = list(_HEADING.finditer(text))
    ends = [*(heading.start() for heading in headings[1:]), len(text)][: len(headings)]
    places = []
    for heading, end in zip(headings, ends, strict=True):
        with suppress(InputError):
            if (name in heading[0] or "\\" in heading[0]) and name in _device_table(heading[0]):
                places.append((heading.start(), end))
    own_line = rf"""^[ \t]*(device\.)?["']?{re.escape(name)}["']?[ \t]*[=.].*\n?"""
    return places or [match.span() for match in re.finditer(own_line, text, re.MULTILINE)]


def _free_sender(devices: Devices) -> int:
    free = (number for number in (devices.next_sender, *range(MAX_SENDER + 1)) if number <= MAX_SENDER)
    if (sender := next((number for number in free if number not in devices.by_sender), None)) is None:
        raise InputError(f"all {MAX_SENDER + 1:,} sender numbers are taken; remove a device")
    return sender


def _key_text(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value_text(name)


def _value_text(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_value_text(item)},\n" for item in value) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value_text(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _write_private(path: Path, text: str, before: bytes) -> None:
    """In one step, and never readable by others. It keeps the old file's owner, line ends and UTF-8 mark."""
    data = text.replace("\n", "\r\n" if b"\r\n" in before else "\n").encode()
    draft = None
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        with os.fdopen(descriptor, "wb") as file:
            file.write(codecs.BOM_UTF8 + data if before.startswith(codecs.BOM_UTF8) else data)
            file.flush()
            os.fsync(descriptor)
            with suppress(OSError, AttributeError):
                os.fchown(descriptor, path.stat().st_uid, path.stat().st_gid)
        Path(draft).replace(path)
    except OSError as error:
        if draft:
            Path(draft).unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}") from None
