"""The block that runs the paper's back-and-forth between Psi_soft and the polar decoder."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .codes import MultilevelCode
from .codes.arrays import Flags, Floats, one_of
from .codes.multilevel import load_kernels
from .codes.search import Candidates
from .decoders import PolarDecoder
from .demodulator import PsiSoftDemodulator
from .errors import InputError
from .loop_messages import CANDIDATES, pack_candidates, progress_of, slot_count, unpack_candidates
from .runtime import BITS, LLR, Block, Composite, Frames, Output

# Under load, a frame that needs a longer list waits for company, but for no more batches than this.
_PATIENCE = 16


@dataclass
class _Batch:
    """Its results, as they come in."""

    payloads: Frames
    ok: Flags
    unsettled: int


class _Guest(NamedTuple):
    """A frame in the loop."""

    slot: int
    batch: _Batch
    row: int


class MultilevelController(Block):
    """Takes LLRs on `in` and gives payloads on `out`, in order, with an `ok` tag.

    It hands each frame's LLRs to the demodulator once, on `llr`. What the polar decoder returns on `decided`
    goes out again on `candidates` until the last stage. Then the frame is accepted, given up, or started
    again with a longer list. A frame enters only when the demodulator has a slot free.
    """

    rebatch = False

    def __init__(self, code: MultilevelCode) -> None:
        self.code = one_of(code, MultilevelCode, user="MultilevelController")
        self.inputs = {"in": LLR.of(code.n), "decided": CANDIDATES.closing_loop()}
        self.outputs = {"out": BITS.of(code.k), "llr": LLR.of(code.n), "candidates": CANDIDATES}
        self._free_slots = list(range(slot_count(code)))
        self._waiting: deque[Frames] = deque()
        self._undelivered: deque[_Batch] = deque()
        self._attempts: dict[int, tuple[list[_Guest], Floats]] = {}  # those under way, by their first slot
        self._retries: dict[int, list[tuple[_Guest, Floats]]] = {}  # by list size
        self._more_coming = False

    def prepare(self) -> None:
        load_kernels(stepwise=True)

    def wants(self, port: str) -> bool:
        return port == "decided" or not self._waiting

    def awaits_feedback(self) -> bool:
        return bool(self._attempts or self._retries)

    def idle(self) -> Iterable[Output]:
        self._more_coming = False
        return self._retry()

    def input_ended(self, port: str) -> Iterable[Output]:
        return self.idle()

    def process(self, port: str, frames: Frames) -> Iterable[Output]:
        if port == "in":
            size = self.code.batch_frames
            self._more_coming = len(frames) > 1  # frames bunch up only behind a backlog
            self._waiting.extend(frames[first : first + size] for first in range(0, len(frames), size))
        elif self.code.search.finished(*progress_of(frames)):
            self._judge(unpack_candidates(frames))
        else:
            yield "candidates", frames
            return
        while self._undelivered and not self._undelivered[0].unsettled:
            batch = self._undelivered.popleft()
            yield "out", batch.payloads.tagged(ok=batch.payloads.ok & batch.ok)
        yield from self._admit()
        yield from self._retry()

    def _admit(self) -> Iterable[Output]:
        while (
            self._waiting and len(self._waiting[0]) <= len(self._free_slots) and len(self._undelivered) < 2 * _PATIENCE
        ):
            frames = self._waiting.popleft()
            payloads = frames.carrying(np.empty((len(frames), self.code.k), np.uint8))
            self._undelivered.append(batch := _Batch(payloads, np.empty(len(frames), bool), len(frames)))
            guests = [_Guest(self._free_slots.pop(), batch, row) for row in range(len(frames))]
            self._attempts[guests[0].slot] = guests, frames.data
            yield "llr", Frames(frames.data, frames.numbers, {"slot": [guest.slot for guest in guests]})

    def _judge(self, candidates: Candidates) -> None:
        if candidates.frames[0] not in self._attempts:
            raise InputError("candidates came back for frames that are not in the loop")
        guests, llr = self._attempts.pop(candidates.frames[0])
        bits, ok, retry = self.code.search.judge(llr, replace(candidates, frames=np.arange(len(guests))))
        again = set(retry.frames.tolist()) if retry else set()
        for index, guest in enumerate(guests):
            if retry and index in again:
                self._retries.setdefault(retry.list_size, []).append((guest, llr[index].copy()))
            else:
                guest.batch.payloads.data[guest.row], guest.batch.ok[guest.row] = bits[index], ok[index]
                guest.batch.unsettled -= 1
                self._free_slots.append(guest.slot)

    def _retry(self) -> Iterable[Output]:
        """A trip round the loop costs the same for one frame as for many, so retries travel together."""
        held_up = not self._attempts and (self._waiting or len(self._undelivered) >= _PATIENCE)
        urgent = held_up or not self._more_coming
        for list_size, pool in list(self._retries.items()):
            if urgent or 2 * len(pool) >= self.code.batch_frames:
                guests = [guest for guest, _ in self._retries.pop(list_size)]
                self._attempts[guests[0].slot] = guests, np.stack([llr for _, llr in pool])
                start = self.code.search.begin(np.array([guest.slot for guest in guests]), list_size)
                numbers = np.array([guest.batch.payloads.numbers[guest.row] for guest in guests])
                yield "candidates", pack_candidates(start, numbers)


class DecoderLoop(Composite):
    """The controller, the demodulator and the polar decoder, wired as a loop: LLRs in, payloads out."""

    def __init__(self, code: MultilevelCode) -> None:
        controller, demodulator = MultilevelController(code), PsiSoftDemodulator(code)
        self.connect(controller["llr"], demodulator, PolarDecoder(code), controller["decided"])
        self.connect(controller["candidates"], demodulator["candidates"])
        self.expose(inputs={"in": controller}, outputs={"out": controller})
