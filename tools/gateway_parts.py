"""From the gateway's options to its flowgraph."""

from pathlib import Path

from psilink import blocks
from psilink.blocks import Block
from psilink.blocks.transport.broker import parse_broker
from psilink.blocks.transport.mqtt import check_paho
from psilink.flowgraphs.gateway import gateway

from . import endpoints
from .frame_log import FrameLog
from .gateway_input import Input
from .gateway_options import GatewayOptions, as_path
from .reception import depacketiser_for


class Gateway:
    """The flowgraph, and those of its blocks that have figures to show."""

    def __init__(self, options: GatewayOptions, input: Input) -> None:
        self.input = input
        self.frames = FrameLog(as_json=False, quiet=True, most=None)
        self.depacketiser = depacketiser_for(input.code, input.receiver, input.reception)
        self.mqtt = _mqtt_sink(options)
        self.monitor = None if options.no_page else _monitor(input)
        sinks: list[Block] = [blocks.NullSink() if options.quiet else blocks.LineSink("-")]
        if self.mqtt:
            sinks.append(self.mqtt)
        receiver = input.receiver or blocks.SignCheck(input.code)
        self._inlet = input.receiver.blocker if input.receiver else receiver
        readings = blocks.JsonReadings(input.centre_hz)
        decoder = [input.decoder, self.frames]
        log = _log_file(options, input)
        self.graph = gateway(input.source, receiver, decoder, self.depacketiser, readings, log, sinks, self.monitor)

    def wind_down(self) -> None:
        """Take no more samples. What has been taken is still decoded, logged and published."""
        self._inlet.done = True


def _log_file(options: GatewayOptions, input: Input) -> blocks.LogFile | None:
    if not (path := as_path(options.log)):
        return None
    log = blocks.LogFile(path)
    recorded = input.recording.files if input.recording else []
    endpoints.check_files([*recorded, Path(input.reception.profile or input.code.name)], [path])
    return log


def _mqtt_sink(options: GatewayOptions) -> blocks.MqttSink | None:
    if not options.mqtt:
        return None
    check_paho()  # now, and not after the kernels have been compiled
    files = map(as_path, (options.mqtt_password_file, options.mqtt_ca, options.mqtt_cert))
    return blocks.MqttSink(parse_broker(options.mqtt, *files), options.mqtt_queue)


def _monitor(input: Input) -> blocks.Monitor:
    if not input.receiver:
        return blocks.Monitor()
    finder = input.receiver.finder
    return blocks.Monitor(finder.sample_rate, finder.bandwidth, finder.burst.slots / finder.symbol_rate)
