import pytest

from psilink.blocks import (
    ANY,
    ArraySource,
    Block,
    BpskDemapper,
    BpskMapper,
    ErrorMeter,
    Flowgraph,
    MultilevelDecoder,
    NullSink,
    PolarEncoder,
    RandomSource,
    Repeat,
    Throttle,
    WiringError,
)


class Join(Block):
    inputs = {"a": ANY, "b": ANY}
    outputs = {"out": ANY}


def looped():
    join = Join()
    return RandomSource(8), join, Throttle(0), join["b"]


def fed_twice():
    throttle = Throttle(0)
    return RandomSource(8), throttle, throttle


@pytest.mark.parametrize(
    ("chain", "message"),
    [
        (
            lambda code: (ArraySource([1.0]), BpskDemapper(0), Throttle(0), BpskMapper(), NullSink()),
            "Throttle.out carries 1 LLRs a frame but BpskMapper.in takes bits; put a decoder between them",
        ),
        (lambda code: (RandomSource(100), PolarEncoder(code), NullSink()), "100 bits a frame .* 128 bits a frame"),
        (
            lambda code: (
                RandomSource(8),
                Repeat(2),
                BpskMapper(),
                BpskDemapper(0),
                MultilevelDecoder(code),
                NullSink(),
            ),
            "BpskDemapper.out carries 16 LLRs a frame",
        ),
        (lambda code: (RandomSource(8), BpskMapper()), "BpskMapper.out leads nowhere"),
        (lambda code: (RandomSource(8), ErrorMeter()), "ErrorMeter.sent is not connected"),
        (lambda code: (RandomSource(8), ErrorMeter()["truth"]), "no input 'truth'; it has: received, sent"),
        (lambda code: (NullSink(), RandomSource(8)), "NullSink has no output"),
        (lambda code: (RandomSource(8), NullSink), r"write NullSink\(...\)"),
        (lambda code: fed_twice(), "fed 2 times"),
        (lambda code: looped(), "could never end"),
    ],
)
def test_mistakes_are_named_before_the_run(iot128, chain, message):
    with pytest.raises(WiringError, match=message):
        Flowgraph().connect(*chain(iot128)).check()


def test_blocks_get_distinct_names():
    graph = Flowgraph().connect(RandomSource(8), Throttle(0), Throttle(0), Throttle(0).named("last"), NullSink())
    assert list(graph.check().blocks) == ["RandomSource", "Throttle", "Throttle#2", "last", "NullSink"]
