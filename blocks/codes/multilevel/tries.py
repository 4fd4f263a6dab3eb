"""How hard the decoder works on each of its tries at a frame."""

import math

from ..cm.onsager import Effort
from ..code import growing_lists
from ..profiles.profile import Profile
from .stages import Schedule, plan_attempt

# A sparse code's levels have high rates, so one path often slips. Four cost little more, as most are out of reach.
_FIRST_SPARSE_LIST = 4


def plan_tries(profile: Profile) -> dict[int, Schedule]:
    """By list size, in order. The first of several is a quick one, which settles almost as many frames."""
    settings = profile.decoder
    can_tell_failure = profile.crc.bits > 0 or settings.risk < 1
    dense = profile.diagonals is None
    sizes = list(growing_lists(settings.list_size, can_tell_failure, 1 if dense else _FIRST_SPARSE_LIST))
    plan = _dense_try if dense else _sparse_try
    return {size: plan(profile, size, quick=size == sizes[0] and len(sizes) > 1) for size in sizes}


def _dense_try(profile: Profile, list_size: int, quick: bool) -> Schedule:
    settings = profile.decoder
    effort = Effort(settings.iterations, tolerance=1e-3, damping=0.1)
    return plan_attempt(profile.levels, list_size, 0 if quick else settings.split_length, effort)


def _sparse_try(profile: Profile, list_size: int, quick: bool) -> Schedule:
    settings = profile.decoder
    # A long code works nearer the point where Psi_soft stalls, so it must bear slower progress.
    tolerance = min(5e-3, 12 / profile.nodes)
    wandering = settings.iterations * min(list_size, 32)
    if quick:
        effort = Effort(settings.iterations, 4 * tolerance, damping=0.1, reach=4.5, wandering=wandering)
        return plan_attempt(profile.levels, list_size, 8 * settings.split_length, effort)
    effort = Effort(settings.iterations, tolerance, damping=0.2, reach=8 + 2 * math.log(list_size), wandering=wandering)
    return plan_attempt(profile.levels, list_size, settings.split_length, effort)
