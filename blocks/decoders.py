"""Decoder blocks. Each gives a frame for every frame that it takes, with an `ok` tag."""

from collections.abc import Iterable

from .codes import Code, CrcPolarCode, MultilevelCode, PolarCode
from .codes.arrays import one_of, whole_number, zero_unusable
from .codes.catalogue import warm_up
from .codes.multilevel import load_kernels
from .codes.polar_list import MAX_LIST_SIZE
from .errors import InputError
from .loop_messages import BELIEFS, CANDIDATES, pack_candidates, unpack_beliefs
from .runtime import BITS, LLR, Block, Frames


class PolarDecoder(Block):
    """Successive-cancellation list decoding.

    With a `PolarCode` (`list_size` 8 unless given) or a `CrcPolarCode` it works alone, from LLRs to bits;
    without a CRC it can mark only unusable input as bad. With a `MultilevelCode` it is part of the decoder
    loop, and extends the candidates by one stage.
    """

    def __init__(self, code: PolarCode | CrcPolarCode | MultilevelCode, list_size: int | None = None) -> None:
        self.code = one_of(code, PolarCode, CrcPolarCode, MultilevelCode, user="PolarDecoder")
        if list_size is not None and not isinstance(code, PolarCode):
            raise InputError(f"a {type(code).__name__} has a list size of its own; set it on the code")
        self.list_size = 8 if list_size is None else whole_number(list_size, "list_size", 1, MAX_LIST_SIZE)
        if isinstance(code, MultilevelCode):
            self.inputs, self.outputs, self.rebatch = {"in": BELIEFS}, {"out": CANDIDATES}, False
        else:
            self.inputs, self.outputs = {"in": LLR.of(code.n)}, {"out": BITS.of(code.k)}

    def prepare(self) -> None:
        if isinstance(self.code, MultilevelCode):
            load_kernels(stepwise=True)
        else:
            PolarCode(2, [0]).decode([1.0, 1.0], self.list_size)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        if isinstance(self.code, MultilevelCode):
            candidates = self.code.search.decode_stage(unpack_beliefs(frames))
            yield pack_candidates(candidates, frames)
        elif isinstance(self.code, CrcPolarCode):
            yield _decoded(self.code, frames)
        else:
            llr, usable = zero_unusable(frames.data)
            yield frames.carrying(self.code.decode(llr, self.list_size)).tagged(ok=frames.ok & usable)


class Decoder(Block):
    """LLRs to payload bits, in one block, for any complete code."""

    def __init__(self, code: Code) -> None:
        self.code = one_of(code, Code, user=type(self).__name__)
        self.inputs, self.outputs = {"in": LLR.of(code.n)}, {"out": BITS.of(code.k)}

    def prepare(self) -> None:
        warm_up(self.code)

    def process(self, port: str, frames: Frames) -> Iterable[Frames]:
        yield _decoded(self.code, frames)


class MultilevelDecoder(Decoder):
    """The decoder loop fused into one block. It takes the same steps, and gives the same bits."""

    def __init__(self, code: MultilevelCode) -> None:
        super().__init__(one_of(code, MultilevelCode, user="MultilevelDecoder"))


def _decoded(code: Code, frames: Frames) -> Frames:
    out = code.decode(frames.data)
    return frames.carrying(out.bits).tagged(ok=frames.ok & out.ok)
