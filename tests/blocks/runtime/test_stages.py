import threading

import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import (
    ANY,
    IQ,
    Apply,
    ArraySink,
    ArraySource,
    Block,
    BlockError,
    ErrorMeter,
    Flowgraph,
    Frames,
    InputError,
    NullSink,
    RandomSource,
    Replicated,
    Stage,
)
from psilink.blocks.codes import MultilevelCode
from psilink.blocks.runtime.execution import placement, supervision
from psilink.flowgraphs.nbiot_link import nbiot_link

DECODING = [
    "PolarEncoder", "CmEncoder", "BpskMapper", "AwgnChannel", "BpskDemapper",
    "MultilevelController", "PsiSoftDemodulator", "PolarDecoder",
]  # fmt: skip
PLACEMENTS = {
    "auto": ("inproc", "auto"),
    "one thread": ("inproc", [["RandomSource", "Throttle", *DECODING, "ArraySink", "ErrorMeter"]]),
    "a cut through the loop": ("inproc", [DECODING[:6], DECODING[6:]]),
    "three workers": ("inproc", [Stage(*DECODING, workers=3)]),
    "processes": ("ipc", [DECODING[:3], Stage(*DECODING[3:], workers=2)]),
}


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(placement, "local_cores", lambda: 2)


def run_link(transport, stages):
    code = MultilevelCode.load("iot128").with_decoder(list_size=8)
    sink = ArraySink()
    status = nbiot_link(code, RandomSource(code.k, 150), sink, ErrorMeter(), -24.2, 0, 3).run(transport, stages=stages)
    figures = {
        name: (b.frames_in, b.frames_out, b.items, b.items_out, b.sent, b.received, b.losses, b.report, b.completed)
        for name, b in status.blocks.items()
    }
    return sink.frames, figures, status


@pytest.fixture(scope="module")
def on_sockets():
    return run_link("inproc", None)


@pytest.mark.parametrize("name", PLACEMENTS)
def test_results_and_figures_are_the_same_in_every_placement(name, on_sockets):
    expected, expected_figures, _ = on_sockets
    frames, figures, status = run_link(*PLACEMENTS[name])
    assert 0 < expected.ok.sum() < 150  # so that retries and lost frames are compared too
    assert np.array_equal(frames.data, expected.data)
    assert (frames.ok.tolist(), frames.numbers.tolist()) == (expected.ok.tolist(), list(range(150)))
    assert frames.tags.keys() == expected.tags.keys()
    assert figures == expected_figures
    assert status.blocks["PsiSoftDemodulator"].cpu_seconds > status.blocks["PolarEncoder"].cpu_seconds > 0


class Fussy(Block):
    """Loses frame 2, and fails on the frame `fatal`."""

    inputs = outputs = {"in": ANY}
    stateless = True
    lost = 0

    def __init__(self, fatal=None):
        self.fatal = fatal

    def process(self, port, frames):
        if self.fatal in frames.numbers:
            raise ValueError("too hot")
        self.lost += int(np.sum(frames.numbers == 2))
        yield frames[frames.numbers != 2]

    def losses(self):
        return {"cold frames": self.lost}


def fussy_graph(fatal=None):
    parts = RandomSource(8, 200), blocks.BpskMapper(), Fussy(fatal), ArraySink()
    return Flowgraph().connect(*parts), parts[-1]


SMALL = [None, "auto", [["BpskMapper", "Fussy"]], [Stage("BpskMapper", "Fussy", workers=2)]]


@pytest.mark.parametrize("stages", SMALL)
def test_losses_are_the_same_in_every_placement(stages):
    graph, sink = fussy_graph()
    assert graph.run(stages=stages).losses == {"cold frames": 1}
    assert sink.frames.numbers.tolist() == [number for number in range(200) if number != 2]


@pytest.mark.parametrize("transport", ["inproc", "ipc"])
@pytest.mark.parametrize("stages", SMALL[1:])
def test_an_error_names_its_block_in_every_placement(stages, transport):
    with pytest.raises(BlockError, match=r"^block Fussy failed: ValueError: too hot") as error:
        fussy_graph(fatal=150)[0].run(transport, stages=stages)
    assert error.value.block == "Fussy"


def test_a_stage_is_one_thread_and_by_default_each_block_has_its_own():
    def threads(stages):
        seen = set()
        steps = [Apply(lambda x: seen.add(threading.current_thread()) or x) for _ in range(3)]
        Flowgraph().connect(RandomSource(4, 10), *steps, NullSink()).run(stages=stages)
        return len(seen)

    assert (threads(None), threads("auto")) == (3, 1)


def test_auto_replicates_the_decoding_and_leaves_the_throttle_alone(iot128):
    graph = nbiot_link(iot128, RandomSource(128, 1), NullSink(), ErrorMeter(), 0, 0, 0)
    chosen = [(list(stage.blocks), stage.workers) for stage in graph.chosen_stages()]
    assert chosen == [(DECODING, 2), (["NullSink", "ErrorMeter"], 1)]


def test_auto_never_copies_a_block_that_has_not_vouched_for_itself(iot128):
    class Counting(blocks.MultilevelDecoder):
        pass

    graph = Flowgraph().connect(ArraySource(np.ones((1, iot128.n))), Counting(iot128), NullSink())
    assert [stage.workers for stage in graph.chosen_stages()] == [1]


def test_auto_lets_no_source_keep_a_block_from_idling():
    idled = threading.Event()

    class Quiet(Block):
        outputs = {"out": ANY}

        def generate(self):
            yield [1]
            assert idled.wait(20)

    class Idler(NullSink):
        def idle(self):
            idled.set()
            return ()

    assert Flowgraph().connect(Quiet(), Apply(np.negative), Idler()).run(stages="auto").blocks["Idler"].frames_in == 1


@pytest.mark.parametrize("stages", [None, "auto"])
def test_a_source_may_use_its_small_buffer_again_and_nobody_may_write_to_an_input(stages):
    class Reusing(Block):
        outputs = {"out": ANY}

        def generate(self):
            buffer = np.zeros((1, 4))
            for value in range(5):
                buffer[:] = value
                yield buffer

    sink = ArraySink()
    Flowgraph().connect(Reusing(), sink).run(stages=stages)
    assert sink.data[:, 0].tolist() == [0, 1, 2, 3, 4]
    with pytest.raises(BlockError, match="read-only"):
        Flowgraph().connect(Reusing(), Apply(lambda x: x.fill(0)), NullSink()).run(stages=stages)


class Doubler(Block):
    inputs = outputs = {"in": ANY}
    yields_new_arrays = True
    has_overwritten = False

    def work(self, values):
        return 2 * values

    def process_in_place(self, port, frames):
        self.has_overwritten = True
        yield frames.carrying(np.multiply(frames.data, 2, out=frames.data))


class OtherDoubler(Doubler):
    pass


@pytest.mark.parametrize(
    ("first", "second", "stages", "has_branch", "overwrites"),
    [
        (Doubler, Doubler, "auto", False, True),
        (Doubler, Doubler, None, False, False),
        (Doubler, Doubler, "auto", True, False),
        (OtherDoubler, Doubler, "auto", False, True),
        (Doubler, OtherDoubler, "auto", False, False),
    ],
)
def test_a_block_works_in_place_only_on_an_array_that_nothing_else_holds(first, second, stages, has_branch, overwrites):
    values, one, two, sink, branch = np.ones((2, 1 << 16)), first(), second(), ArraySink(), ArraySink()
    graph = Flowgraph().connect(ArraySource(values), one, two, sink)
    if has_branch:
        graph.connect(one, branch)
    graph.run(stages=stages)
    assert two.has_overwritten == overwrites
    assert (values.max(), sink.data.min(), sink.data.max()) == (1, 4, 4)
    assert not has_branch or branch.data.max() == 2


@pytest.mark.parametrize("length", [7, 1001, 35_200])
def test_the_modem_gives_exactly_the_same_llrs_in_place(length):
    def llrs(stages):
        modem, sink = (blocks.BpskMapper(), blocks.AwgnChannel(-3, seed=5), blocks.BpskDemapper(-3)), ArraySink()
        Flowgraph().connect(RandomSource(length, 5), *modem, sink).run(stages=stages)
        return sink.data

    np.testing.assert_array_equal(llrs("auto"), llrs(None))


def test_gains_in_a_stage_give_the_same_samples_and_leave_the_sources_alone():
    samples = np.arange(6, dtype=np.complex64).reshape(2, 3) * 1j
    pieces = Frames.of(samples).tagged(offset=[0, 5])
    sink = ArraySink()
    Flowgraph().connect(ArraySource(pieces, IQ), blocks.Gain(20), blocks.Gain(20), sink).run(stages="auto")
    assert sink.data.ravel().imag.tolist() == [0, 100, 200, 0, 0, 300, 400, 500]
    assert samples.imag.ravel().tolist() == list(range(6))


@pytest.mark.parametrize("as_stage", [False, True])
def test_while_one_worker_has_a_hard_frame_the_other_does_all_the_rest(as_stage):
    last_is_done = threading.Event()

    class Uneven(Block):
        inputs = outputs = {"in": ANY}
        stateless = True

        def process(self, port, frames):
            assert 0 not in frames.numbers or last_is_done.wait(20)
            if 299 in frames.numbers:
                last_is_done.set()
            yield frames

    sink, worker = ArraySink(), Uneven() if as_stage else Replicated(Uneven(), 2)
    Flowgraph().connect(RandomSource(8, 300), worker, sink).run(stages=[Stage(worker, workers=2)] if as_stage else None)
    assert sink.frames.numbers.tolist() == list(range(300))


def test_large_batches_reach_workers_in_other_processes_whole_even_if_they_are_kept():
    class Keeper(Block):
        """Gives each frame's sum, once it has checked that no frame before it has changed."""

        inputs = outputs = {"in": ANY}
        stateless = True
        kept = ()

        def process(self, port, frames):
            self.kept = (*self.kept[-4:], frames)
            assert all((one.data == one.numbers[:, None]).all() for one in self.kept)
            yield frames.carrying(frames.data.sum(axis=1, keepdims=True))

    class Growing(Block):
        outputs = {"out": ANY}

        def generate(self):
            return (Frames.of(np.full(150_000 + 1000 * number, number), number) for number in range(30))

    sink = ArraySink()
    Flowgraph().connect(Growing(), Replicated(Keeper(), 2), sink).run("ipc")
    assert sink.data.ravel().tolist() == [number * (150_000 + 1000 * number) for number in range(30)]


def test_a_change_reaches_every_worker():
    sink, channel = ArraySink(), blocks.AwgnChannel(-20)
    graph = Flowgraph().connect(ArraySource(np.ones((400, 4096), np.float32)), channel, sink)
    graph.set(channel, esn0_db=60)
    graph.run(stages=[Stage(channel, workers=2)])
    assert abs(sink.data - 1).max() < 0.01


def test_a_stage_that_cannot_move_says_who_waits(monkeypatch):
    class Deaf(NullSink):
        def wants(self, port):
            return False

    monkeypatch.setattr(supervision, "STUCK_SECONDS", 0.2)
    with pytest.raises(blocks.RunError, match=r"RandomSource waits for RandomSource\.out > Deaf\.in"):
        Flowgraph().connect(RandomSource(1000), Deaf()).run(stages="auto")


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        ("fast", '`stages` is "auto", or lists'),
        ([["Gian"]], r"no block 'Gian' \(did you mean Gain\?\)"),
        ([["Gain"], ["Gain", "NullSink"]], "Gain is in two stages"),
        ([Stage("Gain", workers=2)], "Gain remembers earlier frames"),
        ([Stage("NullSink", workers=2)], "NullSink is a source or sink"),
    ],
)
def test_a_placement_that_cannot_be_is_refused_before_the_run(stages, words):
    graph = Flowgraph().connect(ArraySource([[1j]], IQ), blocks.Gain(0), NullSink())
    with pytest.raises(InputError, match=words):
        graph.run(stages=stages)
    assert graph.run().blocks["NullSink"].frames_in == 1


def test_a_block_makes_no_more_at_a_time_than_the_next_of_its_stage_can_take():
    class Widening(Block):
        inputs = outputs = {"in": ANY}
        replicable = True

        def __init__(self, length):
            self.length, self.batches = length, []

        def work(self, values):
            self.batches.append(len(values))
            return np.zeros((len(values), self.length), np.uint8)

    first, second = Widening(1 << 12), Widening(1 << 16)
    Flowgraph().connect(RandomSource(8, 4096), first, second, NullSink()).run(stages=[[first, second]])
    # Once the second has shown what it makes of a frame: 512 kB of its output.
    assert max(first.batches[-100:]) == max(second.batches[-100:]) == 8
