"""The attempts to decode a hopping candidate: quick ones, more as the decoder's soft symbols improve the estimates,
and at last a thorough one with the whole list.
"""

from typing import NamedTuple

import numpy as np

from ....support.arrays import Doubles, Floats
from ..search import SoftDecoder, Word
from .band import Band
from .cancelling import Replica, fit_replica
from .grid import HopGrid
from .hops import Path
from .patterns import HopCandidate
from .placing import Placer, Placing
from .tracking import HopTracker

_REFINEMENTS = 3  # rounds with the decoder's soft symbols. Tuned: fewer lose weak bursts; more cost CPU.
# The sync slots should have this share of the comb's strength, before tracking and after it, to within so many standard
# deviations. Hops of another burst's pattern fall far shorter.
_UNTRACKED_SYNC, _TRACKED_SYNC, _MOST_SHORTFALL = 0.7, 0.85, 2.7
# Evidence above the search's threshold, in nats. With the first, a placing is tried. With less than the second it may
# be noise, and its word must pass the noise test by the difference, up to the third. Tuned: lower costs CPU and passes
# false words; higher loses weak bursts.
_WORTH_TRYING, _TRUSTED, _MOST_PENALTY = 4.0, 24.0, 10.0
# The decoder's soft symbols agree with a true frame, by many standard deviations, long before it decodes. So much is
# needed for a first refinement, a further one, and the whole list. Tuned: lower costs CPU; higher loses weak bursts.
_FIRST_AGREEMENT, _FURTHER_AGREEMENT, _THOROUGH_AGREEMENT = 2.0, 3.5, 5.5
# A burst is certainly there if its sync slots agree by so many standard deviations, its best hop left out.
_CERTAIN_SYNC = 7.5


class HopAttempt(NamedTuple):
    """One try at decoding a burst at one place."""

    path: Path
    llrs: Floats
    search_penalty_nats: float
    evidence: float  # of its pilots, above the search's threshold
    is_certain: bool
    agreement: float = 0.0  # of the decoder's soft symbols with its LLRs
    word: Word | None = None
    replica: Replica | None = None

    @property
    def deserves_thorough(self) -> bool:
        return self.agreement > _THOROUGH_AGREEMENT and self.evidence > _TRUSTED - _MOST_PENALTY


class HopAttempts:
    """Makes the attempts at decoding. It remembers nothing: the `HopRecord` does that."""

    def __init__(self, grid: HopGrid, decoder: SoftDecoder) -> None:
        self._grid, self._decoder = grid, decoder
        self.placer = Placer(grid)

    def quick(self, band: Band, candidate: HopCandidate) -> HopAttempt | None:
        """Return the attempt that decoded, or else the likeliest. None if no placing was worth one."""
        likeliest = None
        for placing in self.placer.placings(band, candidate):
            if placing.evidence > self._grid.threshold + _WORTH_TRYING and (attempt := self._read(band, placing)):
                if attempt.word:
                    return self.with_replica(band, attempt)
                likeliest = max(attempt, likeliest or attempt, key=lambda one: (one.is_certain, one.agreement))
        return likeliest

    def decoded(self, attempt: HopAttempt, thorough: bool) -> HopAttempt:
        """Return the attempt with its word, if its LLRs decode. A `thorough` try uses the decoder's whole list."""
        word = self._decoder.attempt(attempt.llrs, thorough, attempt.search_penalty_nats)
        return attempt._replace(word=Word(*word)) if word else attempt

    def with_replica(self, band: Band, decoded: HopAttempt) -> HopAttempt:
        """Fit a decoded burst for cancelling. With every symbol known, its hops are found far more closely."""
        assert decoded.word
        tracker = HopTracker(self._grid.burst, band, decoded.path)
        tracker.update(decoded.word.symbols)
        replica = fit_replica(band, self._grid.burst, tracker.path, decoded.word.symbols)
        return decoded._replace(path=tracker.path, replica=replica)

    def _read(self, band: Band, placing: Placing) -> HopAttempt | None:
        burst = self._grid.burst
        tracker = HopTracker(burst, band, placing.path)
        if _sync_shortfall(*tracker.sync_scores(), _UNTRACKED_SYNC) > _MOST_SHORTFALL:
            return None
        llrs = tracker.update()
        observed, expected = tracker.sync_scores()
        if _sync_shortfall(observed, expected, _TRACKED_SYNC) > _MOST_SHORTFALL:
            return None
        evidence = tracker.evidence - self._grid.threshold - (burst.hops - self._grid.hops)
        is_certain = (observed.sum() - observed.max()) / np.sqrt(burst.hops - 1) > _CERTAIN_SYNC
        doubt = min(max(_TRUSTED - evidence, 0), _MOST_PENALTY)
        attempt = self.decoded(HopAttempt(tracker.path, llrs, doubt, evidence, is_certain), thorough=False)
        for turn in range(_REFINEMENTS):
            if attempt.word or (soft_symbols := self._decoder.beliefs(attempt.llrs)) is None:
                break
            products = (attempt.llrs * soft_symbols).astype(float)
            attempt = attempt._replace(agreement=products.sum() / (np.linalg.norm(products) + 1e-300))
            if attempt.agreement < (_FURTHER_AGREEMENT if turn else _FIRST_AGREEMENT):
                break
            llrs = tracker.update(soft_symbols)
            # A channel that is fitted to soft symbols makes noise resemble them.
            refined = attempt._replace(path=tracker.path, llrs=llrs, search_penalty_nats=doubt + tracker.freedom / 2)
            attempt = self.decoded(refined, thorough=False)
        return attempt


def _sync_shortfall(observed: Doubles, expected: Doubles, share: float) -> float:
    """Return by how many standard deviations the sync slots fall short of this share of the comb's strength."""
    return float((share * expected - observed) @ expected / (np.linalg.norm(expected) + 1e-30))
