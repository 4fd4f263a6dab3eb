"""Compiling or loading the hop receiver's kernels before a stream begins, so that a first burst does not stall it."""

from functools import cache

import numpy as np

from ...plans import HopPlan
from ...waveforms.hop import HopBurst
from ...waveforms.ranges import SearchRanges
from .band import Band
from .cancelling import fit_replica
from .comb_maps import CombMaps
from .grid import HopGrid
from .leads import Leads
from .patterns import HopCandidate, PatternSearch
from .placing import Placer
from .replicas import fit_bending
from .tracking import HopTracker


@cache
def load_hop_kernels() -> None:
    """Take a little noise through each step."""
    burst, candidate = HopBurst(128, 1024, HopPlan("tiny", 1e9, 2)), HopCandidate(0, 0, 0, 0, 0)
    grid = HopGrid(burst, SearchRanges(0, 0, 0))
    band, noise = Band(grid.samples_per_symbol, grid.kept_symbols), np.random.default_rng(0).standard_normal(1 << 16)
    band.append(samples := noise.astype(np.complex64))
    maps = CombMaps(grid, band)
    maps.compute(maps.stale(range(1))[0])
    PatternSearch(grid).best(maps.codes, range(1))
    path = Placer(grid).placings(band, candidate)[0].path
    tracker = HopTracker(burst, band, path)
    tracker.sync_scores()
    fit_replica(band, burst, path, np.sign(tracker.update())).subtract_from(band)
    fit_bending(samples[None], samples[None], np.zeros(1), burst.hop_slots, 2)
    Leads(grid, []).note_cancelled(candidate, path.starts, path.offsets)
