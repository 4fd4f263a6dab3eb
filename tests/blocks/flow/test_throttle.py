from types import SimpleNamespace

import numpy as np
import pytest

from psilink.blocks import ArraySource, Flowgraph, NullSink, Throttle, drive
from psilink.blocks.flow import throttle

BITS = np.random.default_rng(0).integers(0, 2, (7, 10), np.uint8)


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


def test_its_waiting_is_not_reported_as_latency():
    status = Flowgraph().connect(ArraySource(BITS), Throttle(1000), NullSink()).run()
    assert status.blocks["Throttle"].latency_seconds["p50"] is None
    assert status.blocks["NullSink"].latency_seconds["p50"] > 0
