"""Running a gateway: its page, its orderly end, and what it says then."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from psilink import blocks
from psilink.blocks import RunStatus
from psilink.blocks.support.notices import BAD_FRAMES
from psilink.blocks.transport.hosts import is_loopback

from . import console, diagnosis, interrupts
from .gateway_input import gateway_input
from .gateway_options import GatewayOptions
from .gateway_parts import Gateway
from .rx_summary import warn_of_bad_input


def run_gateway(options: GatewayOptions) -> int:
    """Returns the exit status."""
    if options.reception.input == "-" and not options.is_simulated:
        console.say("Waiting for samples on standard input.")
    gateway = Gateway(options, gateway_input(options))
    with _page(gateway, options) as url:
        console.say(f"Receiving {gateway.input.code.name} from {gateway.input.name}. Ctrl-C stops it.")
        if url:
            console.say(f"The page is at {url}")
        # The simulation keeps its own time, so that it cuts no burst short.
        interrupted = _run(gateway, None if options.is_simulated else options.seconds)
        delivered = _summarise(gateway, interrupted)
        if interrupted:
            return console.INTERRUPTED
        if options.hold:
            console.say(f"The page stays at {url} until Ctrl-C.")
            threading.Event().wait()
    return console.DONE if delivered else console.FAILED


@contextmanager
def _page(gateway: Gateway, options: GatewayOptions) -> Iterator[str | None]:
    if options.no_page:
        yield None
        return
    from psilink.blocks.transport.web import PortInUse, WebServer

    from .gateway_figures import site_of

    host, port = options.page_address()
    try:
        server = WebServer(site_of(gateway), host, port, options.allow_host or ())
    except PortInUse:
        if options.page:
            raise
        server = WebServer(site_of(gateway), host, 0, options.allow_host or ())
    if not is_loopback(host):
        console.say(f"warning: the page has no password, so anyone who can reach {host} can read the messages")
    with server:
        yield server.url


def _run(gateway: Gateway, seconds: float | None) -> bool:
    """Returns whether it was interrupted. The first Ctrl-C or SIGTERM lets what is under way finish."""
    interrupted = is_running = is_announced = False
    if chain := gateway.input.chain:
        chain.source.kept.keep(diagnosis.KEPT_BYTES)

    def wind_down(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        interrupts.raise_from_now_on()
        gateway.wind_down()

    def watch(status: RunStatus) -> None:
        nonlocal is_running, is_announced
        if not is_running:
            is_running = True
            interrupts.handle(wind_down)
        if interrupted and not is_announced:
            is_announced = True
            console.say("Finishing what is under way. Ctrl-C again stops at once.")
        if seconds is not None and status.seconds > seconds:
            gateway.wind_down()
        if chain and gateway.frames.ok:
            diagnosis.warn_of_wrong_signedness(chain)
            chain.source.kept.keep(0)

    try:
        gateway.graph.run(progress=watch)
    except KeyboardInterrupt:
        return True
    finally:
        interrupts.raise_from_now_on()
    return interrupted


def _summarise(gateway: Gateway, interrupted: bool) -> bool:
    """Returns whether everything was delivered."""
    input, frames = gateway.input, gateway.frames
    report = gateway.depacketiser.report()
    console.say(
        f"Frames: {frames.ok:,} ok, {frames.lost:,} lost. Messages: {report['messages']:,} delivered from "
        f"{len(gateway.depacketiser.inbox.senders):,} senders, {report['duplicates']:,} duplicates dropped."
    )
    if gateway.mqtt:
        console.say(f"MQTT: {gateway.mqtt.published:,} published.")
    losses = gateway.graph.status.losses
    losses.pop(BAD_FRAMES, None)  # the first line has them
    console.say_losses(losses)
    if input.receiver:
        warn_of_bad_input(input.receiver)
    if not frames.ok and not isinstance(input.source[0], blocks.SensorField):
        console.say(_why_nothing(gateway, interrupted))
    return bool(frames.ok) and not (frames.lost or losses)


def _why_nothing(gateway: Gateway, interrupted: bool) -> str:
    input = gateway.input
    if not any(block.frames_in for block in gateway.graph.status.blocks.values()):
        return "No samples arrived, or too few for a frame."
    if input.chain:
        seconds = diagnosis.SECONDS_AFTER_CTRL_C if interrupted else diagnosis.SECONDS
        if finding := diagnosis.diagnose(input.reception, input.recording, input.chain, seconds):
            return finding
    return "No frame decoded. Check that --profile, --waveform, --symbol-rate and the frequency are the senders'."
