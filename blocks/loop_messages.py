"""How a search's candidates travel round the decoder loop as tagged frames."""

import numpy as np

from .codes import MultilevelCode
from .codes.search import Beliefs, Candidates
from .runtime import Frames, Port
from .runtime.frames import Column

CANDIDATES = Port("candidates", "uint8")
BELIEFS = Port("beliefs", "float32")

_SYMBOLS_IN_LOOP = 1 << 25
_BATCHES_IN_LOOP = 4


def slot_count(code: MultilevelCode) -> int:
    """The most frames in the loop at a time. The demodulator has a slot for each, which the controller assigns."""
    return max(1, min(_BATCHES_IN_LOOP * code.batch_frames, _SYMBOLS_IN_LOOP // code.n))


def progress_of(frames: Frames) -> tuple[int, int]:
    """The stage and the list size."""
    return int(frames.tags["stage"][0]), int(frames.tags["list_size"][0])


def pack_candidates(candidates: Candidates, numbers: np.ndarray) -> Frames:
    return Frames(candidates.words, numbers, _tags(candidates))


def pack_beliefs(beliefs: Beliefs, numbers: np.ndarray) -> Frames:
    return Frames(beliefs.llr, numbers, _tags(beliefs.candidates) | {"words": beliefs.candidates.words})


def unpack_candidates(frames: Frames) -> Candidates:
    return _candidates(frames, frames.data)


def unpack_beliefs(frames: Frames) -> Beliefs:
    return Beliefs(_candidates(frames, np.asarray(frames.tags["words"])), frames.data)


def _tags(candidates: Candidates) -> dict[str, Column]:
    count = candidates.frames.size
    return {
        "stage": [candidates.stage] * count,
        "list_size": [candidates.list_size] * count,
        "slot": candidates.frames.tolist(),
        "dropped": candidates.dropped.tolist(),
        "scores": candidates.scores,
    }


def _candidates(frames: Frames, words: np.ndarray) -> Candidates:
    slots, scores, dropped = (np.asarray(frames.tags[name]) for name in ("slot", "scores", "dropped"))
    return Candidates(*progress_of(frames), slots, words, scores, dropped)
