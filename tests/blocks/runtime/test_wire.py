import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays

from psilink.blocks import Frames
from psilink.blocks.runtime import wire

HEADER = {"version": 1, "type": "LLRs", "dtype": "float32", "shape": [1, 2], "frames": [7], "tags": {"ok": [True]}}
BODY = bytes.fromhex("0000803f000000c0")


def test_the_documented_bytes():
    header, body = wire.encode(Frames.of(np.array([1, -2], ">f4"), first=7).tagged(ok=[True]), "LLRs")
    assert (msgpack.unpackb(header), bytes(body)) == (HEADER, BODY)
    assert msgpack.unpackb(*wire.END_OF_STREAM) == {"version": 1, "type": "end"}


@given(
    arrays.arrays(
        arrays.from_dtype(np.dtype("u1")).map(lambda i: ["?", "u1", "i2", "u8", "f4", "f8", "c8"][i % 7]),
        arrays.array_shapes(min_dims=2, min_side=0),
    )
)
def test_round_trip(data):
    frames = Frames.of(data).tagged(copy=data, notes=[{"text": "µs", 3: b"\0"}] * len(data))
    kind, out, _ = wire.decode([bytes(part) for part in wire.encode(frames, "things")])
    assert (kind, out.data.dtype, out.tags["notes"]) == ("things", data.dtype, frames.tags["notes"])
    np.testing.assert_array_equal(out.data, data)
    np.testing.assert_array_equal(out.tags["copy"], data)


def test_data_is_not_copied():
    data = np.zeros((3, 1000), np.float32)
    assert np.shares_memory(wire.decode(wire.encode(Frames.of(data), "LLRs"))[1].data, data)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "wire version 2"),
        ({"dtype": "object"}, "unknown"),
        ({"shape": [1, 10**12]}, "8 bytes are not"),
        ({"shape": [-1, -2]}, "sizes"),
        ({"frames": [1, 2]}, "2 frames need"),
        ({"frames": [0.5]}, "integers"),
        ({"tags": {"ok": True}}, "one a frame"),
    ],
)
def test_malformed_messages_are_explained(change, message):
    with pytest.raises(wire.WireError, match=message):
        wire.decode([msgpack.packb(HEADER | change), BODY])
