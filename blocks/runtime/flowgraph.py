"""A graph of blocks, and the supervision of its run."""

import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..errors import InputError, RunError
from .block import Wired
from .host import Assignment, Host
from .processes import Processes
from .status import RunStatus
from .wiring import Plan, make_plan

TRANSPORTS = ("inproc", "ipc", "tcp")
STUCK_SECONDS = 5.0

_TICK_SECONDS = 0.05


class Flowgraph(Wired):
    """Blocks connected by ZeroMQ.

    >>> from psilink.blocks import ArraySink, ArraySource, BpskMapper
    >>> sink = ArraySink()
    >>> status = Flowgraph().connect(ArraySource([[0, 1, 1]]), BpskMapper(), sink).run()
    >>> sink.data.tolist(), status.blocks["BpskMapper"].frames_out
    ([[1.0, -1.0, -1.0]], 1)
    """

    def __init__(self) -> None:
        self.status = RunStatus({})  # kept current, so that it can be read after an error or Ctrl-C too
        self._asked_to_stop = False

    def check(self) -> Plan:
        """Raise a WiringError if the graph cannot run."""
        return make_plan(self.connections)

    def prepare(self) -> None:
        """Compile or load what the blocks need. `run` does it otherwise."""
        plan = self.check()
        Assignment(plan.blocks, plan.edges, "inproc").prepare()

    def stop(self) -> None:
        """From any thread: end the run now, dropping the frames that are under way."""
        self._asked_to_stop = True

    def run(self, transport: str = "inproc", progress: Callable[[RunStatus], None] | None = None) -> RunStatus:
        """Run until every stream has ended, calling `progress` about 20 times a second.

        With "inproc" each block is a thread. With "ipc" or "tcp" each gets a process, except that sources and
        sinks stay in this one, so that their files and results are at hand. A failure raises BlockError.
        """
        if transport not in TRANSPORTS:
            raise InputError(f"unknown transport {transport!r}; use one of: {', '.join(TRANSPORTS)}")
        if self.status.blocks:
            raise InputError("this flowgraph has already run, and its blocks hold that run's state; build a new one")
        plan = self.check()
        apart = [name for name, b in plan.blocks.items() if transport != "inproc" and b.inputs and b.outputs]
        with ExitStack() as cleanup:
            folder = Path(cleanup.enter_context(_socket_folder())) if transport == "ipc" else None
            here = {name: block for name, block in plan.blocks.items() if name not in apart}
            local = Assignment(here, plan.edges, transport, folder)
            local.prepare()
            work = {name: Assignment({name: plan.blocks[name]}, plan.edges, transport, folder) for name in apart}
            remote = Processes(work) if apart else None
            host = Host(local)

            def refresh() -> None:
                latest = host.status() | (remote.status if remote else {})
                self.status.blocks = {name: latest[name] for name in plan.blocks}

            cleanup.callback(refresh)
            cleanup.callback(host.close)
            if remote:
                cleanup.callback(remote.close)
            cleanup.callback(host.stopping.set)
            addresses = host.bind() | (remote.bind() if remote else {})
            if remote:
                remote.start(addresses)
            host.start(addresses)
            self._supervise(host, remote, refresh, progress)
        if error := host.error():
            raise error
        return self.status

    def _supervise(
        self,
        host: Host,
        remote: Processes | None,
        refresh: Callable[[], None],
        progress: Callable[[RunStatus], None] | None,
    ) -> None:
        started = time.monotonic()
        messages = idle_ticks = 0
        # A source or sink ends the whole run early by setting its `stopping`.
        while not (self._asked_to_stop or host.stopping.is_set()):
            if host.wait(_TICK_SECONDS) and remote:
                time.sleep(_TICK_SECONDS / 10)
            self.status.seconds = time.monotonic() - started
            refresh()
            running = [block for block in self.status.blocks.values() if not block.finished]
            if error := host.error():
                raise error
            if remote:
                remote.listen()
            if progress:
                progress(self.status)
            if not running:
                return
            before, messages = messages, sum(block.messages for block in self.status.blocks.values())
            idle = messages == before and all(block.waiting_for for block in running)
            idle_ticks = idle_ticks + 1 if idle else 0
            if idle_ticks * _TICK_SECONDS > STUCK_SECONDS:
                waits = "; ".join(f"{block.name} waits for {block.waiting_for}" for block in running)
                raise RunError(f"the flowgraph is stuck: {waits}")


def _socket_folder() -> tempfile.TemporaryDirectory[str]:
    # The path of a Unix socket may be only about 100 bytes long.
    parent = None if len(tempfile.gettempdir()) < 70 else "/tmp"
    return tempfile.TemporaryDirectory(prefix="psilink-", dir=parent, ignore_cleanup_errors=True)
