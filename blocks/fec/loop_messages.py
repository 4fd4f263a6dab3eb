"""How a search's candidates travel round the decoder loop as tagged frames."""

import numpy as np

from ..codes import MultilevelCode
from ..codes.multilevel.search import Beliefs, Candidates
from ..runtime import Frames, Port
from ..runtime.frames import Column
from ..support.errors import InputError

CANDIDATES = Port("candidates", "uint8").in_any_order()
BELIEFS = Port("beliefs", "float32").in_any_order()

_SYMBOLS_IN_LOOP = 1 << 25
_BATCHES_IN_LOOP = 4


def slot_count(code: MultilevelCode) -> int:
    """The most frames in the loop at a time. The demodulator has a slot for each, which the controller assigns."""
    return max(1, min(_BATCHES_IN_LOOP * code.batch_frames, _SYMBOLS_IN_LOOP // code.n))


def progress_of(frames: Frames) -> tuple[int, int]:
    """The stage and the list size."""
    return int(tag(frames, "stage")[0]), int(tag(frames, "list_size")[0])


def pack_candidates(candidates: Candidates, request: Frames) -> Frames:
    """`request` is what this answers: it gives the frame numbers, and the serial number of the attempt."""
    return Frames(candidates.words, request.numbers, _tags(candidates, request))


def pack_beliefs(beliefs: Beliefs, request: Frames) -> Frames:
    tags = _tags(beliefs.candidates, request) | {"words": beliefs.candidates.words}
    return Frames(beliefs.llr, request.numbers, tags)


def unpack_candidates(frames: Frames) -> Candidates:
    return _candidates(frames, frames.data)


def unpack_beliefs(frames: Frames) -> Beliefs:
    return Beliefs(_candidates(frames, tag(frames, "words", None)), frames.data)


def tag(frames: Frames, name: str, dimensions: int | None = 1) -> np.ndarray:
    """A tag of numbers, from a message that may have come from another process."""
    try:
        values = np.asarray(frames.tags[name])
        is_numeric = values.dtype.kind in "iu" or (values.dtype.kind == "f" and not np.isnan(values).any())
        if is_numeric and dimensions in (None, values.ndim):
            return values
    except (KeyError, ValueError):
        pass
    raise InputError(f"the message has no usable tag {name!r}; it must come from a MultilevelController's loop")


def _tags(candidates: Candidates, request: Frames) -> dict[str, Column]:
    count = candidates.frames.size
    return {
        "attempt": tag(request, "attempt").tolist(),
        "stage": [candidates.stage] * count,
        "list_size": [candidates.list_size] * count,
        "slot": candidates.frames.tolist(),
        "dropped": candidates.dropped.tolist(),
        "scores": candidates.scores,
    }


def _candidates(frames: Frames, words: np.ndarray) -> Candidates:
    return Candidates(
        *progress_of(frames), tag(frames, "slot"), words, tag(frames, "scores", 2), tag(frames, "dropped")
    )
