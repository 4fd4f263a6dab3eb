"""check_block finds each kind of fault, and passes the same block without it."""

import itertools

import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import ANY, IQ, SYMBOLS, Block, Frames, InputError, check_block

FRAMES = np.random.default_rng(0).normal(size=(9, 16))
STREAM = FRAMES.ravel() * (1 + 1j)


def block(port=SYMBOLS, **body):
    return type("Mine", (Block,), {"inputs": {"in": port}, "outputs": {"out": port}, **body})


def refill(self, values):
    if self.buffer is None or self.buffer.shape != values.shape:
        self.buffer = np.empty_like(values)
    return np.multiply(values, 2, out=self.buffer)


def accumulate(self, values):
    sums = self.total + np.cumsum(values, axis=0)
    self.total = sums[-1]
    return sums


def rotate(self, samples):
    self.count += samples.size
    return samples * np.exp(0.1j * np.arange(self.count - samples.size, self.count)).reshape(samples.shape)


def rotate_each_row_alike(self, samples):
    self.count += samples.shape[1]
    return samples * np.exp(0.1j * np.arange(self.count - samples.shape[1], self.count))


def scale_in_place(self, values):
    values *= 2
    return values


def two_at_a_time(self, values):
    return values + values[1]


def halve_in_place(self, port, frames):
    frames.data[...] /= 2
    yield frames


def double(self, values):
    return 2 * values


def evens(self, port, frames):
    yield frames[frames.numbers % 2 == 0]


def untagged(self, port, frames):
    yield Frames(frames.data, frames.numbers)


def tag_by_row(self, port, frames):
    yield frames.tagged(row=np.arange(len(frames)))


def fix_gain(self):
    self.gain = self.factor = 2


FAULTY = [
    (block(work=lambda _, x: x + np.random.default_rng().normal()), "on a second run: .* without a seed"),
    (block(seen=[], work=lambda self, x: self.seen.append(1) or x * len(self.seen)), "second run.* kept in the class"),
    (block(work=lambda _, x: x - x.mean()), r"one frame to a batch: on 'out', in frame 0, item 0 is .* last axis"),
    (block(work=two_at_a_time), "fails with one frame to a batch, with IndexError"),
    (block(process=tag_by_row), "frame 1 has 0 for its tag 'row', and not 1"),
    (block(work=scale_in_place), "writes to its input"),
    (block(work=lambda _, x: 1 / 0), "fails, with ZeroDivisionError"),
    (block(process=lambda *_: ()), "gives nothing"),
    (block(work=double, report=lambda _: None), "no dict from report"),
    (block(work=refill, buffer=None, yields_new_arrays=True), "yields_new_arrays, but changes its batch 0"),
    (block(work=accumulate, total=0, yields_new_arrays=True), "when the next block overwrites them"),
    (block(work=accumulate, total=0, stateless=True), "stateless, but copies of it give other results"),
    (block(process=untagged, stateless=True), "drops the tags"),
    (block(process=evens, replicable=True), "replicable, but gives 0 frames for 1"),
    (block(work=double, process_in_place=halve_in_place), "other results in process_in_place"),
    (block(work=lambda _, x: x[:, ::2], rate_change=2), "turns frames of 16 into frames of 8"),
    (block(work=double, tunable={"gain": (0, 9)}), "'gain' is tunable from 0 to 9, but it is None"),
    (block(__init__=fix_gain, work=lambda self, x: x * self.factor, tunable={"gain": (0, 9)}), "changes nothing"),
    (block(IQ, work=lambda _, x: x * np.exp(0.1j * np.arange(x.shape[1]))), "in pieces of 1: .* sample 1 .* carried"),
    (block(IQ, work=rotate_each_row_alike, count=0), "three pieces to a batch"),
    (block(IQ, work=rotate, count=0, stateless=True), "stateless, but copies"),
    (block(IQ, work=rotate, count=0, idle=lambda self: setattr(self, "count", 0) or ()), "when its input pauses"),
]
SOUND = [
    block(work=refill, buffer=None),
    block(work=accumulate, total=0),
    block(work=double, replicable=True, yields_new_arrays=True, rate_change=1),
    block(process=evens, stateless=True),
    block(work=lambda _, x: x / 2, process_in_place=halve_in_place),
    block(__init__=fix_gain, work=lambda self, x: x * self.gain, tunable={"gain": (0, 9)}),
    block(IQ, work=rotate, count=0),
    block(IQ.of(144), work=lambda _, x: np.fft.fft(x)),
]


def input_for(kind):
    return STREAM if kind.inputs["in"].kind == IQ.kind else FRAMES


@pytest.mark.parametrize(("kind", "words"), FAULTY, ids=[words for _, words in FAULTY])
def test_a_fault_is_named(kind, words):
    with pytest.raises(AssertionError, match=f"^Mine .*{words}") as error:
        check_block(kind, input_for(kind))
    assert "The usual cause: " in str(error.value)


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_block_passes(kind):
    assert len(check_block(kind, input_for(kind))["out"])


def test_one_frame_is_enough_and_the_output_is_that_of_the_input_as_given():
    assert check_block(block(work=double), [1, 2])["out"].data.tolist() == [[2, 4]]
    with pytest.raises(AssertionError, match="stateless"):
        check_block(block(work=accumulate, total=0, stateless=True), [1, 2])


def test_sources_sinks_and_several_inputs():
    def chance(self):
        while True:
            yield np.random.default_rng().normal(size=4)

    def latest(self, port, frames):
        self.other = frames.data[-1] if port == "b" else self.other
        return [frames.carrying(frames.data + self.other)] if port == "a" else []

    def count_calls(self, values):
        self.calls += 1

    faulty = [
        (block(inputs={}, generate=chance), [], "second run"),
        (block(inputs={"a": ANY, "b": ANY}, process=latest, other=0), [FRAMES, FRAMES], "other results"),
        (block(outputs={}, work=count_calls, calls=0, report=lambda self: {"n": self.calls}), [FRAMES], "its report"),
    ]
    for kind, inputs, words in faulty:
        with pytest.raises(AssertionError, match=words):
            check_block(kind, *inputs)


def test_a_tag_that_must_differ_can_be_ignored():
    serials = itertools.count()
    kind = block(process=lambda _, port, frames: [frames.tagged(serial=[next(serials) for _ in frames.data])])
    with pytest.raises(AssertionError, match="serial"):
        check_block(kind, FRAMES)
    check_block(kind, FRAMES, ignore=["serial"])


def test_it_needs_a_way_to_make_fresh_blocks():
    mapper = blocks.BpskMapper()
    for make in mapper, lambda: mapper, lambda: None:
        with pytest.raises(InputError, match="makes a fresh block"):
            check_block(make, [[0, 1]])


def test_one_frame_is_enough_to_show_a_mean_over_the_batch():
    with pytest.raises(AssertionError, match="one frame to a batch"):
        check_block(block(work=lambda _, x: x - x.mean()), FRAMES[0])


@pytest.mark.parametrize("inputs", [{"in": "symbols"}, [SYMBOLS]])
def test_ports_that_are_declared_wrongly_are_named(inputs):
    kind = block(inputs=inputs, work=double)
    with pytest.raises(InputError, match="the inputs of Mine must be a dict of ports"):
        check_block(kind, FRAMES)
    with pytest.raises(InputError, match="the inputs of Mine must be a dict of ports"):
        blocks.Flowgraph().connect(blocks.ArraySource(FRAMES, SYMBOLS), kind(), blocks.NullSink()).check()
