"""Whether every level of a dense word was heard, or some were only guessed.

C_m sends a node's symbols close together, so a fade or a burst of noise can take whole levels. The rest of the frame
then lifts any guess clear of noise, and Psi_soft, with nothing to start from, misjudges the words that it drops.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...support.arrays import Bits, Doubles, Flags, Floats, Indices, read_only
from ...support.kernels.jit import inline, kernel
from ..acceptance import noise_threshold
from ..profiles.profile import Profile

# A part that holds its share of the frame's agreement, to within this many deviations, has not been taken.
_CHANCE_SHORTFALL = 3.3


class Parts(NamedTuple):
    """The parts of a frame that must each stand clear of noise, if they are weaker than the rest.

    Group 0 is the pilots, and group i is level i.
    """

    pilots: int
    bounds: Indices  # where each level starts, and where the last ends
    members: Flags  # (parts, groups): a part is all the symbols that touch its groups
    thresholds: Doubles
    shares: Doubles  # of the frame's symbols

    @classmethod
    def of(cls, profile: Profile) -> Self:
        """Each head of the frame that ends with a level, and each later level alone."""
        bits = [0, *(level.k for level in profile.levels)]
        groups = np.arange(len(bits))
        chosen = [groups <= last for last in groups[1:-1]] + [groups == level for level in groups[2:]]
        # Noise has a try for each value of the part's bits, and either sign of the rest. The CRC stops most.
        tries = [int(part @ bits) + 1 - profile.crc.bits for part in chosen]
        sizes = np.array([profile.pilots + 1, *(level.n for level in profile.levels)])
        pairs = [math.comb(sizes.sum(), 2) - math.comb(sizes[~part].sum(), 2) for part in chosen]
        unsent = [math.comb(sizes[0], 2) * part[0] for part in chosen]
        return cls(
            profile.pilots,
            np.cumsum([0, *(level.n for level in profile.levels)]),
            np.array(chosen, bool).reshape(-1, groups.size),
            np.array([noise_threshold(count, profile.decoder.risk) for count in tries]),
            np.subtract(pairs, unsent) / profile.symbols,
        )

    def refuse_guesses(self, llr: Floats, rows: Indices, words: Bits, paths: Indices, fits: Doubles, ok: Flags) -> None:
        """Clear `ok` where a part does not bear out a list's chosen path, whose agreement with all of it is in `fits`.

        `rows` are the lists' frames in `llr`.
        """
        sums, signs = np.empty((2, self.bounds.size, self.bounds.size)), np.empty(words.shape[2], np.float32)
        _refuse(self, read_only(llr), rows, words, paths, fits, signs, sums, ok)


@kernel
def _refuse(
    parts: Parts, llr: Floats, rows: Indices, words: Bits, paths: Indices, fits: Doubles,
    signs: Floats, sums: Doubles, ok: Flags,
) -> None:  # fmt: skip
    for frame in range(rows.size):
        if not ok[frame]:
            continue
        for i in range(signs.size):
            signs[i] = 1 - 2 * np.int32(words[frame, paths[frame], i])
        _add_by_group(llr[rows[frame]], signs, parts.pilots, parts.bounds, sums)
        for part in range(parts.shares.size):
            members = parts.members[part]
            correlation = energy = 0.0
            for first in range(members.size):
                for second in range(first, members.size):
                    if members[first] or members[second]:
                        correlation += sums[0, first, second]
                        energy += sums[1, first, second]
            share = parts.shares[part]
            even = fits[frame] * math.sqrt(share) - _CHANCE_SHORTFALL * math.sqrt(1 - share)
            ok[frame] &= correlation > min(parts.thresholds[part], even) * math.sqrt(energy)


@inline
def _add_by_group(llr: Floats, signs: Floats, pilots: int, bounds: Indices, sums: Doubles) -> None:
    """Over the symbols between each two groups: the LLRs' correlation with the word, and their energy."""
    for first in range(bounds.size):
        for second in range(bounds.size):
            sums[0, first, second] = sums[1, first, second] = 0
    start = group = 0
    for i in range(-pilots - 1, signs.size):
        while i >= bounds[group]:
            group += 1
        for other in range(max(group, 1), bounds.size):
            others = signs[max(i + 1, bounds[other - 1]) : bounds[other]]
            row = llr[start : start + others.size]
            correlation = energy = 0.0
            for j in range(others.size):
                correlation += np.float64(row[j] * others[j])
                energy += np.float64(row[j]) * np.float64(row[j])
            sums[0, group, other] += correlation * signs[i] if i >= 0 else correlation
            sums[1, group, other] += energy
            start += others.size
