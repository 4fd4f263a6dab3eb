"""A running gateway's figures: as events for its page, and as metrics."""

import base64
import json
import time
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from psilink.blocks.flow.monitor import ROWS, Heard
from psilink.blocks.formats.prometheus import family
from psilink.blocks.radio import waterfall
from psilink.blocks.radio.layout import BANDWIDTH
from psilink.blocks.transport.web import Site

from .gateway_parts import Gateway

MOST_SENDERS_SHOWN = 200

_LOAD_EVENTS = 12  # a block's load is its mean over so many


def site_of(gateway: Gateway) -> Site:
    return Site(Path(__file__).with_name("page"), lambda: PageFeed(gateway).next_event, lambda: metrics(gateway))


class PageFeed:
    """One browser's events. The first has all that is kept, and each later one what has changed since."""

    def __init__(self, gateway: Gateway) -> None:
        assert gateway.monitor
        self._gateway = gateway
        self._monitor = gateway.monitor
        self._is_first = True
        self._rows = self._bursts = self._readings = 0
        self._counts: dict[int | None, tuple[object, ...]] = {}
        self._cpu: deque[tuple[float, dict[str, float]]] = deque([(0.0, {})], _LOAD_EVENTS)

    def next_event(self) -> str:
        monitor = self._monitor
        event: dict[str, Any] = {"setup": _setup(self._gateway)} if self._is_first else {}
        self._is_first = False
        with monitor.lock:
            rows = monitor.rows.after(self._rows)
            event["bursts"] = monitor.bursts.after(self._bursts)
            event["readings"] = monitor.readings.after(self._readings)
            self._rows, self._bursts, self._readings = monitor.rows.count, monitor.bursts.count, monitor.readings.count
            latest = list(islice(reversed(monitor.senders.items()), MOST_SENDERS_SHOWN))
        event["rows"] = {"count": self._rows, "levels": base64.b64encode(b"".join(rows)).decode()}
        event["senders"] = self._changed_senders(latest)
        event["totals"] = totals(self._gateway)
        event["now"] = round(1000 * time.time())  # the browser may keep another time
        event["loads"] = self._loads()
        return json.dumps(event, separators=(",", ":"))

    def _changed_senders(self, latest: list[tuple[int | None, Heard]]) -> list[dict[str, Any]]:
        before = self._counts
        self._counts = {}
        changed = []
        for sender, heard in reversed(latest):
            counts = self._gateway.depacketiser.inbox.senders[sender]
            self._counts[sender] = heard.reading, counts.lost, counts.duplicates
            if before.get(sender) != self._counts[sender]:
                history = {"history": [round(x, 1) for x in heard.ebn0_db], "sequences": list(heard.sequences)}
                changed.append(heard.reading | history | {"delivered": counts.delivered, "lost": counts.lost})
        return changed

    def _loads(self) -> dict[str, float]:
        status = self._gateway.graph.status
        then, before = self._cpu[0]
        used = {name: block.cpu_seconds for name, block in status.blocks.items()}
        elapsed = status.seconds - then
        if status.seconds > self._cpu[-1][0]:
            self._cpu.append((status.seconds, used))
        return {name: round((cpu - before.get(name, 0)) / elapsed, 4) for name, cpu in used.items() if elapsed > 0}


def _setup(gateway: Gateway) -> dict[str, Any]:
    input = gateway.input
    plan = gateway.graph.check()
    setup: dict[str, Any] = {
        "input": input.name,
        "profile": input.code.name,
        "blocks": list(plan.blocks),
        "edges": [[edge.source, edge.target] for edge in plan.edges],
        "most_senders": MOST_SENDERS_SHOWN,
    }
    if input.receiver and gateway.monitor and (picture := gateway.monitor.waterfall):
        finder = input.receiver.finder
        setup["radio"] = {
            "waveform": finder.burst.name,
            "symbol_rate": finder.symbol_rate,
            "centre_hz": input.centre_hz,
            "tune_hz": finder.centre_hz,
            "burst_seconds": finder.burst.slots / finder.symbol_rate,
            "burst_hz": BANDWIDTH * finder.symbol_rate,
            "rows": ROWS,
            "row_seconds": picture.row_seconds,
            "bins": waterfall.BINS,
            "bin_hz": picture.bin_hz,
            "lowest_hz": picture.lowest_hz,
            "lowest_db": waterfall.LOWEST_DB,
            "highest_db": waterfall.HIGHEST_DB,
        }
    return setup


def totals(gateway: Gateway) -> dict[str, Any]:
    inbox = gateway.depacketiser.inbox
    report = gateway.depacketiser.report()
    status = gateway.graph.status
    return {
        "seconds": round(status.seconds, 1),
        "ended": bool(status.blocks) and all(block.finished for block in status.blocks.values()),
        "connected": gateway.input.source[0].report().get("connected"),
        "messages": report["messages"],
        "lost": report.get("messages lost", 0),
        "duplicates": inbox.duplicates,
        "senders": len(inbox.senders),
        "frames_ok": gateway.frames.ok,
        "frames_lost": gateway.frames.lost,
        "mqtt": gateway.mqtt.report() if gateway.mqtt else None,
    }


def metrics(gateway: Gateway) -> str:
    return "".join([*_total_metrics(gateway), *_sender_metrics(gateway), *_block_metrics(gateway)])


def _total_metrics(gateway: Gateway) -> Iterator[str]:
    figures = totals(gateway)
    frames = {"ok": figures["frames_ok"], "lost": figures["frames_lost"]}
    yield from family("psilink_uptime_seconds", "Since the receiver started.", figures["seconds"])
    yield from family("psilink_frames_total", "Frames that were found.", frames, "outcome")
    yield from family("psilink_messages_total", "Messages delivered.", figures["messages"])
    # A gauge, since it falls when a message turns up late.
    yield from family("psilink_messages_lost", "Messages known to be missing.", figures["lost"])
    yield from family("psilink_duplicates_total", "Duplicates dropped.", figures["duplicates"])
    yield from family("psilink_senders", "Senders heard.", figures["senders"])
    yield from family("psilink_losses", "Everything skipped or lost.", gateway.graph.status.losses, "cause")
    if figures["connected"] is not None:
        yield from family("psilink_input_connected", "1 while the radio is connected.", figures["connected"])
    if mqtt := figures["mqtt"]:
        yield from family("psilink_mqtt_connected", "1 while the broker is connected.", mqtt["connected"])
        yield from family("psilink_mqtt_published_total", "Messages that the broker has taken.", mqtt["published"])
        yield from family("psilink_mqtt_held", "Messages that wait for the broker.", mqtt["held"])
        yield from family("psilink_mqtt_dropped_total", "Messages dropped from the queue.", mqtt["dropped"])


def _sender_metrics(gateway: Gateway) -> Iterator[str]:
    assert gateway.monitor
    counts = {_label(sender): one for sender, one in gateway.depacketiser.inbox.senders.copy().items()}
    with gateway.monitor.lock:
        heard = list(gateway.monitor.senders.items())
    for name, meaning, count in (
        ("messages_total", "Messages delivered.", "delivered"),
        ("messages_lost", "Messages known to be missing.", "lost"),
        ("duplicates_total", "Duplicates dropped.", "duplicates"),
        ("restarts_total", "Times that its numbers began again.", "restarts"),
    ):
        values = {sender: getattr(one, count) for sender, one in counts.items()}
        yield from family(f"psilink_sender_{name}", meaning, values, "sender")
    readings = {_label(sender): one.reading for sender, one in heard}
    for key, meaning in ("ebn0_db", "Eb/N0 of its last message."), ("frequency_hz", "Frequency of its last message."):
        values = {sender: reading[key] for sender, reading in readings.items() if reading[key] is not None}
        yield from family(f"psilink_sender_{key}", meaning, values, "sender")
    times = {sender: datetime.fromisoformat(reading["time"]).timestamp() for sender, reading in readings.items()}
    yield from family("psilink_sender_last_heard_timestamp_seconds", "Time of its last message.", times, "sender")


def _block_metrics(gateway: Gateway) -> Iterator[str]:
    status = gateway.graph.status
    used = {name: block.cpu_seconds for name, block in status.blocks.items()}
    yield from family("psilink_block_cpu_seconds_total", "CPU time. Its rate is the block's load.", used, "block")
    queued = {name: status.queued(name) for name in used}
    yield from family("psilink_block_queued_frames", "Frames that wait on its inputs.", queued, "block")


def _label(sender: int | None) -> str:
    return "none" if sender is None else str(sender)
