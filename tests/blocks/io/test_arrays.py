import numpy as np

from psilink.blocks import (
    ArraySink,
    ArraySource,
    Frames,
    NullSink,
    RandomSource,
    drive,
)

BITS = np.random.default_rng(0).integers(0, 2, (7, 10), np.uint8)


def test_random_source():
    long, short = (drive(RandomSource(50, frames, seed=3))["out"] for frames in (150, 2))
    assert long.numbers.tolist() == list(range(150))
    assert len(np.unique(long.data, axis=0)) == 150
    np.testing.assert_array_equal(short.data, long.data[:2])
    assert drive(RandomSource(50, 0)) == {}


def test_array_source():
    data = np.arange(60_000.0).reshape(20, -1)
    out = drive(ArraySource(data))["out"]
    np.testing.assert_array_equal(out.data, data)
    assert out.numbers.tolist() == list(range(20))


def test_array_sink():
    drive(sink := ArraySink(), Frames.of(BITS).tagged(ok=[True] * 6 + [False]), batch=2)
    np.testing.assert_array_equal(sink.data, BITS)
    assert sink.ok.tolist() == [True] * 6 + [False]
    assert len(ArraySink().data) == 0


def test_null_sink():
    assert drive(NullSink(), BITS) == {}
