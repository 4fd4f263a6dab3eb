"""The steps of multilevel decoding: demodulate, decode a stage, and after the last stage, judge.

A search carries one list of candidate words through all stages, for a batch of frames at a time.
`MultilevelCode.decode` calls these steps in a plain loop; the three-block decoder calls them over sockets.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arrays import Bits, Doubles, Flags, Floats, Indices, read_only
from .code import growing_lists
from .couplings import Couplings, agreement
from .jit import kernel
from .onsager import Window, onsager
from .polar_list import list_decode
from .profile import Profile
from .softbits import LN2, box_plus

_TOLERANCE = 1e-3
_GIVE_UP_FROM_LIST = 16
# A word this much less likely than one that fails the CRC was not sent either: the signal is something else.
_OUTSHONE_NATS = 15.0


class Stage(NamedTuple):
    """One run of Psi_soft and one polar list decode: a level, or a piece of it.

    A polar word is (v + w, w). Once v is decided, the nodes of the two halves are tied in pairs, and
    w is a polar word of half the length that sees both.
    """

    window: Window
    first_half: bool  # decode v only
    free_before: Indices
    frozen_later: int  # frozen positions in all later stages


def plan_stages(profile: Profile) -> list[Stage]:
    stages, start, frozen = [], 0, sum(level.frozen.size for level in profile.levels)
    for level in profile.levels:
        length = level.n
        while length:
            first = level.n - length
            # With no frozen position left, a fresh run has nothing to help.
            split = 0 < profile.decoder.split_length <= length > 1 and level.free_before[first] + length > level.k
            size = length // 2 if split else length
            free_before = level.free_before[first : first + size + 1] - level.free_before[first]
            frozen -= size - int(free_before[-1])
            stages.append(Stage(Window(start, level.n, level.n // length), bool(split), free_before, frozen))
            length -= size
        start += level.n
    return stages


@dataclass(frozen=True)
class Candidates:
    """The lists of some frames of a batch, decided up to `stage`."""

    stage: int
    list_size: int
    frames: Indices  # positions in the batch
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
        self.stages = plan_stages(profile)
        self.list_sizes = list(growing_lists(self.settings.list_size, adaptive=self._can_tell_failure()))
        self.least_agreement = noise_threshold(profile.payload_bits, self.settings.risk)
        self._rms = math.sqrt(8 * 10 ** (self.settings.ebn0_db / 10) * profile.payload_bits / profile.symbols)

    def _can_tell_failure(self) -> bool:
        return self.profile.crc.bits > 0 or self.settings.risk < 1

    def arrange(self, llr: Floats) -> Couplings:
        """Once a batch: LLRs (frames, n) as Psi_soft reads them."""
        return Couplings.of(llr, self.profile.nodes, self.profile.pilots, self._rms)

    def begin(self, frames: Indices, list_size: int | None = None) -> Candidates:
        """One empty candidate a frame."""
        words = np.zeros((frames.size, 1, self.profile.nodes), np.uint8)
        scores, dropped = np.zeros((frames.size, 1)), np.full(frames.size, -np.inf)
        return Candidates(0, list_size or self.list_sizes[0], frames, words, scores, dropped)

    def demodulate(self, couplings: Couplings, candidates: Candidates) -> Beliefs:
        """Psi_soft for every candidate, with its decided bits known."""
        window, first_half = self.stages[candidates.stage][:2]
        both_signs = window.start == 0 and not first_half and candidates.list_size > 1
        llr, energies = onsager(
            couplings, candidates.frames, candidates.words, window, self.settings.iterations, _TOLERANCE, both_signs
        )
        return Beliefs(replace(candidates, scores=energies), llr)

    def decode_stage(self, beliefs: Beliefs) -> Candidates:
        """Extend the candidates by one stage. They compete in one polar list."""
        before, llr = beliefs.candidates, beliefs.llr
        stage = self.stages[before.stage]
        if stage.first_half:
            llr = np.empty((*llr.shape[:2], llr.shape[2] // 2), np.float32)
            _xor_halves(read_only(beliefs.llr), llr)
        best = before.scores.max(axis=1)
        costs = (best[:, None] - before.scores).astype(np.float32)
        found = list_decode(llr, costs, stage.free_before, before.list_size, exact=True)

        words = before.words[np.arange(len(llr))[:, None], found.parents]
        start, length, ties = stage.window
        for first in range(start, start + length, length // ties):
            words[:, :, first : first + llr.shape[2]] ^= found.codewords
        dropped = np.logaddexp(before.dropped, best + found.dropped - LN2 * stage.frozen_later)
        return Candidates(
            before.stage + 1, before.list_size, before.frames, words, best[:, None] - found.costs, dropped
        )

    def finished(self, candidates: Candidates) -> bool:
        return candidates.stage == len(self.stages)

    def judge(self, llr: Floats, candidates: Candidates) -> Verdict:
        """Choose each frame's word by its exact likelihood among those that pass the CRC, and test it."""
        messages = self.messages(candidates.words)
        passes = self.profile.crc.check(messages)
        count = len(messages)
        bits, ok, hopeful = np.empty((count, self.profile.payload_bits), np.uint8), np.zeros(count, bool), []
        for row, frame in enumerate(candidates.frames):
            scores, words = candidates.scores[row], candidates.words[row]
            valid = np.flatnonzero(passes[row])
            # The scores are close to exact, so a word far behind cannot win.
            rivals = valid[scores[valid] >= scores[valid].max() - _OUTSHONE_NATS] if valid.size else [scores.argmax()]
            fits = [agreement(llr[frame], words[path], self.profile.pilots) for path in rivals]
            fit = max(fits)
            winner = rivals[fits.index(fit)]
            bits[row] = messages[row, winner, : bits.shape[1]]
            if valid.size and fit != 0:
                ok[row] = self.trusted(scores, valid[valid != winner], winner, candidates.dropped[row], fit)
            like_noise = not valid.size and fit < self.settings.give_up_below
            if not ok[row] and fit != 0 and not (like_noise and candidates.list_size >= _GIVE_UP_FROM_LIST):
                hopeful.append(frame)
        longer = next((size for size in self.list_sizes if size > candidates.list_size), None)
        return Verdict(bits, ok, self.begin(np.array(hopeful), longer) if hopeful and longer else None)

    def messages(self, words: Bits) -> Bits:
        """The payload and CRC bits of complete words."""
        parts, start = [], 0
        for level in self.profile.levels:
            parts.append(level.message_of(words[..., start : start + level.n]))
            start += level.n
        return np.concatenate(parts, axis=-1)

    def trusted(self, scores: Doubles, rivals: Indices, winner: int, dropped: float, fit: float) -> bool:
        """Whether a word that passes the CRC is likely enough to be the one that was sent."""
        if self.settings.risk >= 1:
            return True
        if fit < self.least_agreement or scores[winner] < scores.max() - _OUTSHONE_NATS:
            return False
        # Of the words that were never completed, one in 2^bits would have passed the CRC too.
        others = np.logaddexp.reduce(scores[rivals], initial=dropped - LN2 * self.profile.crc.bits)
        return bool(others - scores[winner] <= math.log(self.settings.risk / (1 - self.settings.risk)))


def noise_threshold(payload_bits: int, probability: float) -> float:
    """The agreement t that Gaussian noise reaches with any of 2^k words with at most this probability.

    It solves 2^k exp(-t^2 / 2) / (t sqrt(2 pi)) = probability.
    """
    threshold = 1.0
    for _ in range(8):
        threshold = math.sqrt(2 * (payload_bits * LN2 - math.log(probability * threshold * math.sqrt(math.tau))))
    return threshold


@kernel
def _xor_halves(llr: Floats, out: Floats) -> None:
    for frame in range(out.shape[0]):
        for path in range(out.shape[1]):
            upper, lower, v = llr[frame, path], llr[frame, path, out.shape[2] :], out[frame, path]
            for i in range(v.size):
                v[i] = box_plus(upper[i], lower[i])
