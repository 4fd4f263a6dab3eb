"""A gateway's inputs, wired up to one stream of frames: each burst once, with who heard it."""

import os
import re
from dataclasses import replace
from pathlib import Path

from psilink import blocks
from psilink.blocks import Block, Flowgraph, InputError
from psilink.blocks.support.paths import is_ordinary
from psilink.blocks.transport.addresses import is_address

from .gateway_input import Input, gateway_input
from .gateway_settings import GatewaySettings, as_path

_NAMED = re.compile(r"([^\W\d][\w -]{0,63})=(.+)", re.DOTALL)


class Receivers:
    """`local` has this machine's inputs, and `remote` the sockets on which other machines send their frames."""

    def __init__(self, settings: GatewaySettings, only: Input | None = None) -> None:
        self.local: list[Input] = [only] if only else []
        self.remote: list[blocks.RemoteReceivers] = []
        self.merger: blocks.FrameMerger | None = None
        self._wait = settings.merge_wait
        given = [_name_and_input(os.fspath(one)) for one in settings.inputs]
        if len({input for _, input in given}) < len(given):
            raise InputError("an `input` is given twice; keep one")
        if not given and not only:
            self.local = [gateway_input(settings)]
        for name, input in () if only else given:
            if is_address(input) and "frames" in map(str.strip, input.split(",")):
                self.remote.append(blocks.RemoteReceivers(input, state=as_path(settings.state)))
            else:
                one = gateway_input(replace(settings, input=input))
                self.local.append(one._replace(name=self._unused(name or one.name)))
        if (settings.gain, settings.ppm) != (None, None) and not any(one.is_tuned for one in self.local):
            raise InputError("--gain and --ppm are sent to a radio; they go with --input rtl_tcp://HOST:PORT")

    @property
    def name(self) -> str:
        remote = [f"remote receivers at {one.address.endpoint}" for one in self.remote]
        return ", ".join([*(one.name for one in self.local), *remote])

    @property
    def listeners(self) -> list[Input]:
        return [listener for one in self.local for listener in one.listeners()]

    @property
    def is_single(self) -> bool:
        return len(self.listeners) == 1 and not self.remote

    @property
    def is_simulated(self) -> bool:
        return any(isinstance(one.source[0], blocks.SensorField) for one in self.local)

    @property
    def are_recordings(self) -> bool:
        return not self.remote and all(map(_is_file, self.local))

    def connect(self, graph: Flowgraph, stamped: bool = False) -> Block:
        """Returns the block that gives the frames. With one listener they have the tag `heard_by` only if `stamped`."""
        recordings: list[Block] = []
        live: list[Block] = [*self.remote]
        for input in self.local:
            input.source[0].fails_alone = len(self.local) + len(self.remote) > 1
            if len(input.source) > 1:
                graph.connect(*input.source)
            if not self.is_single:
                input.source[0].named(input.name)
            for listener in input.listeners():
                graph.connect(input.source[-1], *filter(None, [listener.receiver]), listener.decoder)
                last = listener.decoder
                if stamped or not self.is_single:
                    last = blocks.ReceiverStamp(listener.name, listener.centre_hz, listener.needed_ebn0_db)
                    graph.connect(listener.decoder, last)
                # Listeners share their source. If one were held back for another's time, both could wait for ever.
                (recordings if _is_file(input) and not input.others else live).append(last)
        if self.is_single:
            return (recordings + live)[0]
        self.merger = blocks.FrameMerger(len(recordings) + len(live), len(recordings), self._wait)
        for port, last in zip(self.merger.inputs, recordings + live, strict=True):
            graph.connect(last, self.merger[port])
        return self.merger

    def _unused(self, name: str) -> str:
        taken = {one.name for one in self.local}
        return next(one for one in (name, *(f"{name} {n}" for n in range(2, len(taken) + 3))) if one not in taken)


def _name_and_input(text: str) -> tuple[str | None, str]:
    """
    >>> _name_and_input("roof=rtl_tcp://10.0.0.5"), _name_and_input("tcp://:5555,key=iq")
    (('roof', 'rtl_tcp://10.0.0.5'), (None, 'tcp://:5555,key=iq'))
    """
    named = _NAMED.fullmatch(text)
    return (named[1], named[2]) if named and not os.path.exists(text) else (None, text)  # noqa: PTH110


def _is_file(input: Input) -> bool:
    return input.recording is not None and input.reception.input != "-" and is_ordinary(Path(input.recording.files[0]))
