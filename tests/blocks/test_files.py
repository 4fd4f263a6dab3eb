import hashlib
import io
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psilink.blocks import FileSink, FileSource, InputError, drive
from psilink.blocks.packets import Reassembler, frame_count, split_file


def reassemble(frames, size):
    reassembler = Reassembler(file := io.BytesIO(), size)
    for frame in frames:
        reassembler.add(frame)
    return reassembler.finish(), file.getvalue()


def test_the_bytes_on_the_air():
    manifest = b"\x01" + (1923).to_bytes(5) + hashlib.sha256(b"a" * 1923).digest()[:6] + bytes(3)
    frames = list(split_file(io.BytesIO(b"a" * 1923), 16))
    assert frames[:2] == [b"\xfc" + manifest, b"\x00" + b"a" * 15]
    assert frames[128:] == [b"\x7f" + b"a" * 15, b"\x80\x80aaa" + bytes(11), b"\xf4" + manifest, b"\xf0" + manifest]


@given(st.integers(0, 3000), st.sampled_from([5, 6, 16, 512]), st.floats(0, 0.5), st.integers(0, 1000))
def test_what_arrives_is_in_place_and_the_rest_is_reported(length, size, loss, seed):
    rng = random.Random(seed)
    data = bytes(rng.randrange(1, 256) for _ in range(length))
    frames = list(split_file(io.BytesIO(data), size))
    assert len(frames) == frame_count(length, size)
    kept = [frame for frame in frames if frame[0] >= 0xF0 or rng.random() >= loss] * 2
    rng.shuffle(kept)
    delivery, out = reassemble(kept, size)
    expected = bytearray(data)
    for start, end in delivery.lost:
        expected[start:end] = bytes(end - start)
    assert out == expected
    assert delivery.received == length - out.count(0)
    assert delivery.intact == (out == data)


def test_three_byte_headers():
    data = random.Random(0).randbytes(60_000)
    delivery, out = reassemble(split_file(io.BytesIO(data), 5), 5)
    assert delivery.intact
    assert out == data


def test_checksum_catches_a_wrong_frame():
    frames = list(split_file(io.BytesIO(b"x" * 100), 16))
    frames[2] = frames[2][:-1] + b"y"
    assert "checksum differs" in str(reassemble(frames, 16)[0])


def test_without_a_manifest_the_file_is_kept_but_not_called_whole():
    delivery, out = reassemble(list(split_file(io.BytesIO(b"x" * 30), 16))[1:3], 16)
    assert (out, delivery.intact, delivery.length) == (b"x" * 30, False, None)


def test_a_newer_packet_version_is_refused():
    with pytest.raises(InputError, match="version 2"):
        reassemble([b"\xf0\x02" + bytes(14)], 16)


@pytest.mark.parametrize("bits", [40, 128, 203])
@pytest.mark.parametrize("data", [b"", b"odd", bytes(range(256)) * 9], ids=len)
def test_source_to_sink(tmp_path, bits, data):
    (tmp_path / "in").write_bytes(data)
    (tmp_path / "out").write_bytes(b"older and longer" * 500)
    source, sink = FileSource(tmp_path / "in", bits), FileSink(tmp_path / "out", bits)
    frames = drive(source)["out"]
    assert frames.data.shape == (source.frames, bits)
    drive(sink, frames, batch=7)
    assert sink.delivery.intact
    assert (tmp_path / "out").read_bytes() == data


def test_sink_skips_bad_frames(tmp_path):
    (tmp_path / "in").write_bytes(b"x" * 50)
    frames = drive(FileSource(tmp_path / "in", 128))["out"]
    drive(sink := FileSink(tmp_path / "out", 128), frames.tagged(ok=frames.numbers != 2))
    assert "35 of 50 bytes arrived; lost bytes 15-29" in str(sink.delivery)
    drive(FileSink(tmp_path / "out", 128), frames.tagged(ok=np.zeros(len(frames), bool)))
    assert (tmp_path / "out").read_bytes() == b"x" * 15 + bytes(15) + b"x" * 20


def test_unusable_paths_and_sizes(tmp_path):
    for make, message in [
        (lambda: FileSource(tmp_path / "absent", 128), "no such file"),
        (lambda: FileSource(tmp_path, 128), "folder"),
        (lambda: FileSink(tmp_path / "absent" / "out", 128), "no folder"),
        (lambda: FileSink(None, 32), "40 bits or more"),
    ]:
        with pytest.raises(InputError, match=message):
            make()


def test_a_stray_frame_does_not_make_the_file_enormous():
    assert reassemble([b"\xef" * 16], 16)[1] == b""
