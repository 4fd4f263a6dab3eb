from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from psilink.blocks import (
    ArraySink,
    ArraySource,
    AwgnChannel,
    BpskDemapper,
    BpskMapper,
    ErrorMeter,
    Frames,
    InputError,
    NullSink,
    RandomSource,
    Repeat,
    SoftCombiner,
    Throttle,
    drive,
    throttle,
)
from psilink.blocks.theory import uncoded_ber
from support import check_block

BITS = np.random.default_rng(0).integers(0, 2, (7, 10), np.uint8)


def test_mapper():
    out = check_block(BpskMapper, BITS).data
    assert out.dtype == np.float32
    np.testing.assert_array_equal(out, np.where(BITS, -1, 1))
    with pytest.raises(InputError, match="0 or 1"):
        drive(BpskMapper(), [[0, 2]])


def test_channel_gives_the_uncoded_error_rate():
    out = check_block(lambda: AwgnChannel(esn0_db=2, seed=1), np.ones((10, 40_000))).data
    assert (out < 0).mean() == pytest.approx(uncoded_ber(2), rel=0.03)


def test_channel_noise_follows_seed_and_frame_number():
    first, second = (drive(AwgnChannel(0, seed), np.zeros((4, 9)))["out"].data for seed in (1, 2))
    late = drive(AwgnChannel(0, 1), Frames.of(np.zeros(9), first=3))["out"].data
    np.testing.assert_array_equal(late[0], first[3])
    assert not np.any(first == second)


def test_demapper_gives_the_log_likelihood_ratio():
    y, sigma = np.linspace(-3, 3, 12).reshape(4, 3), np.sqrt(0.5 / 10**-0.7)
    exact = stats.norm.logpdf(y, 1, sigma) - stats.norm.logpdf(y, -1, sigma)
    np.testing.assert_allclose(check_block(lambda: BpskDemapper(-7), y).data, exact, rtol=1e-5)


def test_repeat():
    np.testing.assert_array_equal(check_block(lambda: Repeat(3), BITS).data, np.hstack([BITS] * 3))


def test_soft_combiner():
    llr = np.arange(24.0).reshape(4, 6)
    np.testing.assert_array_equal(check_block(lambda: SoftCombiner(2), llr).data, llr[:, :3] + llr[:, 3:])
    with pytest.raises(InputError, match="not 4 copies"):
        drive(SoftCombiner(4), llr)


@pytest.mark.parametrize(("rate", "released"), [(4, [0.25, 0.5, 0.75, 1]), (0, [0, 0, 0, 0])])
@pytest.mark.parametrize("batch", [1, 4])
def test_throttle_releases_each_frame_after_its_air_time(monkeypatch, rate, released, batch):
    waits = [0.0]
    monkeypatch.setattr(throttle, "time", SimpleNamespace(monotonic=lambda: sum(waits)))
    block = Throttle(rate)
    block.stopping = SimpleNamespace(wait=waits.append, is_set=lambda: False)
    out = drive(block, BITS[:4], batch=batch)["out"]
    assert out.tags["sent_at"].tolist() == released
    np.testing.assert_array_equal(out.data, BITS[:4])


@pytest.mark.parametrize("batch", [None, 1, 3])
def test_error_meter(batch):
    received = BITS.copy()
    received[1, :2] ^= 1  # wrong
    received[2, 0] ^= 1  # lost, and so marked
    frames = Frames.of(received).tagged(ok=np.arange(7) // 2 != 1)[np.arange(7) != 5]  # 3 is marked, 5 is missing
    drive(meter := ErrorMeter(), frames, BITS, batch=batch)
    expected = {"frames_sent": 7, "frames_ok": 3, "frames_lost": 3, "frames_wrong": 1, "bits": 60, "bit_errors": 3}
    assert meter.report() == expected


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


@pytest.mark.parametrize(
    "make",
    [
        lambda: AwgnChannel(np.nan),
        lambda: AwgnChannel(0, -1),
        lambda: Repeat(0),
        lambda: Throttle(-1),
        lambda: RandomSource(0),
    ],
)
def test_impossible_parameters(make):
    with pytest.raises(InputError, match="must"):
        make()
