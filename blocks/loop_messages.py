"""How a search's candidates travel round the decoder loop as tagged frames."""

import numpy as np

from .codes.search import Beliefs, Candidates
from .runtime import Frames, Port

CANDIDATES = Port("candidates", "uint8")
BELIEFS = Port("beliefs", "float32")


def batch_of(frames: Frames) -> int:
    """The controller's serial number for the batch that a message belongs to."""
    return int(frames.tags["batch"][0])


def pack_candidates(candidates: Candidates, batch: int, numbers: np.ndarray) -> Frames:
    tags = {
        "batch": [batch] * len(numbers),
        "stage": [candidates.stage] * len(numbers),
        "list_size": [candidates.list_size] * len(numbers),
        "position": candidates.frames.tolist(),
    }
    return Frames(candidates.words, numbers, tags).tagged(scores=candidates.scores, dropped=candidates.dropped)


def unpack_candidates(frames: Frames) -> Candidates:
    tags = frames.tags
    position, scores, dropped = (np.asarray(tags[name]) for name in ("position", "scores", "dropped"))
    return Candidates(int(tags["stage"][0]), int(tags["list_size"][0]), position, frames.data, scores, dropped)


def pack_beliefs(beliefs: Beliefs, batch: int, numbers: np.ndarray) -> Frames:
    return (
        pack_candidates(beliefs.candidates, batch, numbers).carrying(beliefs.llr).tagged(words=beliefs.candidates.words)
    )


def unpack_beliefs(frames: Frames) -> Beliefs:
    return Beliefs(unpack_candidates(frames.carrying(frames.tags["words"])), frames.data)
