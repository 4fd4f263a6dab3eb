"""psilink gateway: samples in, readings out."""

from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from psilink.blocks.support.paths import check_distinct
from psilink.blocks.transport.hosts import DEFAULT_PAGE_PORT
from psilink.tools.console.options.file import with_options_from
from psilink.tools.console.options.reception import (
    Channel,
    ListSize,
    MaxClock,
    MaxDrift,
    MaxOffset,
    NoSync,
    RealTime,
    Risk,
    SwapIq,
    Timeout,
    Workers,
)
from psilink.tools.console.options.streams import Format, Invert, Plan, SyncWord, Waveform, Wire


def gateway(
    context: Context,
    input: Annotated[
        list[str] | None,
        Option(
            help="A recording, -, a ZeroMQ address, or rtl_tcp://HOST:PORT. With ,frames an address takes remote "
            "receivers. Repeat it for more. [default: simulated sensors]"
        ),
    ] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Take any of these options from a TOML file.")] = None,
    profile: Annotated[
        str | None, Option(help="The senders' profile. [default: the recording's, or iot128; nb128 if simulated]")
    ] = None,
    waveform: Annotated[
        Waveform | None, Option(help="The senders' waveform. [default: the recording's, or iq for IQ samples]")
    ] = None,
    symbol_rate: Annotated[
        float | None, Option(help="The senders' symbols a second. [default: as for rx; 4800 if simulated]")
    ] = None,
    carrier: Annotated[
        float | None, Option(metavar="HZ", help="The senders' radio frequency. Their crystals' error is searched.")
    ] = None,
    sample_rate: Annotated[
        float | None, Option(help="Samples a second. [default: the recording's; 250000 for rtl_tcp]")
    ] = None,
    tune: Annotated[
        float | None,
        Option(metavar="HZ", help="The senders' place in the samples. [default: as for rx; rate/4 for rtl_tcp]"),
    ] = None,
    gain: Annotated[
        str | None, Option(metavar="DB", help="For rtl_tcp: the gain, or auto. [default: the server's]")
    ] = None,
    ppm: Annotated[
        int | None, Option(help="For rtl_tcp: the error of the radio's crystal. [default: the server's]")
    ] = None,
    log: Annotated[str | None, Option(metavar="FILE", help="Append the lines to this file too.")] = None,
    quiet: Annotated[bool, Option("--quiet", help="Print no lines on standard output.")] = False,
    mqtt: Annotated[
        str | None, Option(metavar="URL", help="Publish each line, as to mqtt://HOST or mqtts://USER@HOST:PORT/TOPIC.")
    ] = None,
    mqtt_password_file: Annotated[
        str | None, Option(metavar="FILE", help="The user's password. [default: $PSILINK_MQTT_PASSWORD]")
    ] = None,
    mqtt_ca: Annotated[
        str | None, Option(metavar="FILE", help="The certificates to trust. [default: the system's]")
    ] = None,
    mqtt_cert: Annotated[str | None, Option(metavar="FILE", help="This client's certificate and key, as PEM.")] = None,
    mqtt_queue: Annotated[int, Option(metavar="N", help="Hold this many while the broker is away.")] = 10_000,
    page: Annotated[
        str | None,
        Option(metavar="[HOST:]PORT", help=f"Serve the page here. [default: 127.0.0.1:{DEFAULT_PAGE_PORT}, if free]"),
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A name under which the page is reached. Repeat it for more.")
    ] = None,
    no_page: Annotated[bool, Option("--no-page", help="Serve no page and no metrics.")] = False,
    hold: Annotated[bool, Option("--hold", help="Keep the page up after the input has ended.")] = False,
    seconds: Annotated[float | None, Option(help="Stop after this long.")] = None,
    sensors: Annotated[
        int | None, Option(metavar="N", help="Simulate so many plain sensors, in place of the farm.")
    ] = None,
    seed: Annotated[int | None, Option(help="Of the simulation. [default: 0]")] = None,
    wire: Wire = "native",
    format: Format = None,
    invert: Invert = False,
    swap_iq: SwapIq = False,
    timeout: Timeout = None,
    max_offset: MaxOffset = None,
    max_drift: MaxDrift = None,
    max_clock: MaxClock = None,
    list_size: ListSize = None,
    risk: Risk = None,
    workers: Workers = 1,
    real_time: RealTime = False,
    channel: Channel = None,
    mqtt_client_id: Annotated[
        str | None, Option(metavar="ID", help="This client's id. [default: a random one]")
    ] = None,
    devices: Annotated[
        str | None, Option(metavar="FILE", help="The senders' names, keys and fields. SIGHUP reads it again.")
    ] = None,
    state: Annotated[
        str | None,
        Option(
            metavar="FOLDER",
            help="Keep readings, counts, counters and what waits for MQTT here. "
            "[default: with --devices or --mqtt, a folder in ~/.local/state/psilink]",
        ),
    ] = None,
    no_state: Annotated[
        bool, Option("--no-state", help="Keep nothing. A restart then admits replays, and loses what waits for MQTT.")
    ] = False,
    allow_unknown: Annotated[
        bool, Option("--allow-unknown", help="With --devices: deliver other senders' plain messages too.")
    ] = False,
    plan: Plan = None,
    sync_word: SyncWord = None,
    no_sync: NoSync = False,
    listen: Annotated[
        list[str] | None,
        Option(metavar="SETTINGS", help="A listener, such as profile=nb40,carrier=868.1e6. Repeat it for more."),
    ] = None,
    merge_wait: Annotated[
        float, Option(metavar="SECONDS", help="How long a frame waits for other receivers' copies.")
    ] = 1.0,
    forward: Annotated[
        str | None, Option(metavar="ADDRESS", help="Be a remote receiver, and send the frames to this gateway.")
    ] = None,
    name: Annotated[str | None, Option(help="With --forward: this receiver's name. [default: the host's]")] = None,
    keep_days: Annotated[float | None, Option(help="Remove stored readings that are older. [default: never]")] = None,
    keep_megabytes: Annotated[
        float | None, Option(help="Remove the first stored readings beyond this size. [default: 1000]")
    ] = None,
    mqtt_retain: Annotated[bool, Option("--mqtt-retain", help="Have the broker keep each sender's last line.")] = False,
    home_assistant: Annotated[
        bool, Option("--home-assistant", help="Announce the devices to Home Assistant, over MQTT.")
    ] = False,
    overdue: Annotated[
        float | None, Option(metavar="SECONDS", help="The silence after which a sender with no interval is overdue.")
    ] = None,
    page_password_file: Annotated[
        str | None, Option(metavar="FILE", help="The page's password. [default: $PSILINK_PAGE_PASSWORD, or a token]")
    ] = None,
    open_page: Annotated[
        bool, Option("--open-page", help="Ask for no token, even where there are keys or beyond loopback.")
    ] = False,
    mqtt_version: Annotated[
        str | None, Option(metavar="VERSION", help="5, or 3.1.1 for an old broker. [default: 5]")
    ] = None,
) -> None:
    """Receive sensors: a line of JSON for each message, with a log, MQTT and a live page."""

    from psilink.flowgraphs.gateway_settings import as_path

    from .run import run_gateway, settings_from

    # The context holds all of the parameters above, by name.
    parameters = with_options_from(config, context) if config else context.params
    settings = settings_from(parameters)
    check_distinct(config, as_path(settings.log))
    raise Exit(run_gateway(settings))
