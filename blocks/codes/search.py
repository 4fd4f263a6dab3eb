"""The steps of multilevel decoding: demodulate, decode a stage, and after the last stage, judge.

A search carries one list of candidate words through all stages, for a batch of frames at a time.
The three-block decoder takes the steps one by one, over sockets. `complete` takes the same steps in one call.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import Bits, Doubles, Flags, Floats, Indices, checked_indices, read_only
from .code import growing_lists
from .couplings import Couplings
from .onsager import new_scratch
from .polar_list import new_workspace
from .profile import Profile
from .stages import Received, complete_frames, demodulate_frames, extend_frames, plan_attempt
from .verdict import noise_threshold, weigh

_GIVE_UP_FROM_LIST = 16


@dataclass(frozen=True)
class Candidates:
    """The lists of some frames of a batch, decided up to `stage`."""

    stage: int
    list_size: int
    frames: Indices  # their slots in the couplings; for `judge`, their rows in the LLRs
    words: Bits  # (frames, paths, nodes): what the decided bits contribute to each node
    scores: Doubles  # (frames, paths): log-likelihoods, summed over the undecided bits
    dropped: Doubles  # (frames,): the same for all the words that have fallen off the list, together


@dataclass(frozen=True)
class Beliefs:
    """Candidates, with the LLRs (frames, paths, length) that Psi_soft gives each for its next stage."""

    candidates: Candidates
    llr: Floats


class Verdict(NamedTuple):
    bits: Bits  # (frames, k)
    ok: Flags
    retry: Candidates | None  # a fresh start with a longer list, for the frames that are worth it


class Search:
    """The steps for one profile. It holds no frame, so threads can share it."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self.settings = profile, profile.decoder
        self.list_sizes = list(growing_lists(self.settings.list_size, adaptive=self._can_tell_failure()))
        # A first try with one path settles almost as many frames without splitting the levels, in half the time.
        self.schedules = {
            size: plan_attempt(
                profile.levels, size, 0 if size == 1 < self.list_sizes[-1] else self.settings.split_length
            )
            for size in self.list_sizes
        }
        self._nodes = profile.nodes
        self.least_agreement = noise_threshold(profile.payload_bits, self.settings.risk)
        self.rms = math.sqrt(8 * 10 ** (self.settings.ebn0_db / 10) * profile.payload_bits / profile.symbols)

    def _can_tell_failure(self) -> bool:
        return self.profile.crc.bits > 0 or self.settings.risk < 1

    def arrange(self, llr: Floats) -> Couplings:
        """Once a batch: LLRs (frames, n) as Psi_soft reads them."""
        return Couplings.of(llr, self.profile.nodes, self.profile.pilots, self.rms)

    def begin(self, frames: Indices, list_size: int | None = None) -> Candidates:
        """One empty candidate a frame."""
        words = np.zeros((frames.size, 1, self.profile.nodes), np.uint8)
        scores, dropped = np.zeros((frames.size, 1)), np.full(frames.size, -np.inf)
        return Candidates(0, list_size or self.list_sizes[0], frames, words, scores, dropped)

    def demodulate(self, couplings: Couplings, candidates: Candidates) -> Beliefs:
        """Psi_soft for every candidate, with its decided bits known."""
        words, schedule = self._checked_words(candidates, finished=False), self.schedules[candidates.list_size]
        stage = schedule.stages[candidates.stage]
        llr, scores = np.empty((*words.shape[:2], stage.length // stage.ties), np.float32), np.empty(words.shape[:2])
        demodulate_frames(
            *self._received(couplings, candidates), schedule.table[candidates.stage], candidates.list_size,
            self.settings.iterations, words, new_scratch(couplings), llr, scores,
        )  # fmt: skip
        return Beliefs(replace(candidates, scores=scores), llr)

    def decode_stage(self, beliefs: Beliefs) -> Candidates:
        """Extend the candidates by one stage. They compete in one polar list."""
        before = beliefs.candidates
        words, schedule = self._checked_words(before, finished=False), self.schedules[before.list_size]
        stage = schedule.stages[before.stage]
        if beliefs.llr.shape != (*words.shape[:2], stage.length // stage.ties):
            raise InputError("the beliefs do not fit this code; give every block of the loop the same profile")
        after = self._blank(before, before.stage + 1)
        extend_frames(
            schedule.table[before.stage], schedule.free_before, np.array(beliefs.llr, np.float32, order="C"),
            _own(before.scores), words, new_workspace(stage.size, after.words.shape[1]),
            after.words, after.scores, after.dropped,
        )  # fmt: skip
        return after

    def complete(self, couplings: Couplings, start: Candidates) -> Candidates:
        """From `begin` through both steps of every stage, without leaving compiled code."""
        stages, table, free_before, widths = self.schedules[start.list_size]
        after = self._blank(start, len(stages))
        paths, longest = after.words.shape[1], max(stage.length for stage in stages)
        complete_frames(
            *self._received(couplings, start), table, free_before, widths, start.list_size, self.settings.iterations,
            new_scratch(couplings), np.empty((paths, longest), np.float32), new_workspace(longest, paths),
            np.empty(after.words.shape[1:], np.uint8), after.words, after.scores, after.dropped,
        )  # fmt: skip
        return after

    def _blank(self, before: Candidates, stage: int) -> Candidates:
        shape = before.frames.size, self.schedules[before.list_size].widths[stage]
        words = np.empty((*shape, self._nodes), np.uint8)
        return Candidates(stage, before.list_size, before.frames, words, np.empty(shape), _own(before.dropped))

    def _received(self, couplings: Couplings, candidates: Candidates) -> tuple[Received, Indices]:
        assert couplings.nodes == self._nodes
        frames = checked_indices(candidates.frames, couplings.rms.size)
        return (couplings.matrix, couplings.field, couplings.rms), frames

    def _checked_words(self, candidates: Candidates, finished: bool) -> Bits:
        """Candidates may have come over a socket, and kernels check no bounds."""
        c = candidates
        widths = self.schedules[c.list_size].widths if c.list_size in self.schedules else ()
        shape = (c.frames.size, widths[c.stage]) if 0 <= c.stage < len(widths) else ()
        shapes = c.words.shape, c.scores.shape, c.frames.shape, c.dropped.shape
        if self.finished(c.stage, c.list_size) != finished or shapes != (
            (*shape, self._nodes),
            shape,
            shape[:1],
            shape[:1],
        ):
            raise InputError("the candidates do not fit this code; give every block of the loop the same profile")
        return np.array(c.words, np.uint8, order="C") & np.uint8(1)

    def finished(self, stage: int, list_size: int) -> bool:
        return list_size in self.schedules and stage == len(self.schedules[list_size].stages)

    def judge(self, llr: Floats, candidates: Candidates) -> Verdict:
        """Choose each frame's word by its exact likelihood among those that pass the CRC, and test it."""
        words, frames = self._checked_words(candidates, finished=True), checked_indices(candidates.frames, len(llr))
        if llr.shape[1:] != (self.profile.symbols,):
            raise InputError(f"llr must have shape (frames, {self.profile.symbols}), not {llr.shape}")
        messages = self.messages(words)
        passes = self.profile.crc.check(messages)
        winners, (fits, odds) = np.empty(frames.size, np.int64), np.empty((2, frames.size))
        weigh(
            read_only(llr), frames, self.profile.pilots, self.profile.crc.bits, words, _own(candidates.scores),
            _own(candidates.dropped), passes, np.empty(self._nodes, np.float32), winners, fits, odds,
        )  # fmt: skip
        rows, risk = np.arange(frames.size), self.settings.risk
        passed, usable = passes[rows, winners], fits != 0
        ok = passed & usable if risk == 1 else (odds <= math.log(risk / (1 - risk))) & (fits >= self.least_agreement)
        bits = messages[rows, winners, : self.profile.payload_bits]
        if ok.all() or candidates.list_size == self.list_sizes[-1]:
            return Verdict(bits, ok, None)
        like_noise = ~passed & (fits < self.settings.give_up_below) & (candidates.list_size >= _GIVE_UP_FROM_LIST)
        hopeful = frames[~ok & usable & ~like_noise]
        longer = self.list_sizes[self.list_sizes.index(candidates.list_size) + 1]
        return Verdict(bits, ok, self.begin(hopeful, longer) if hopeful.size else None)

    def messages(self, words: Bits) -> Bits:
        """The payload and CRC bits of complete words."""
        parts, start = [], 0
        for level in self.profile.levels:
            parts.append(level.message_of(words[..., start : start + level.n]))
            start += level.n
        return np.concatenate(parts, axis=-1)


def _own(values: Doubles) -> Doubles:
    return np.array(values, float, order="C")
