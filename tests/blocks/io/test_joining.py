"""Short messages that wait together give what they give one at a time."""

import msgpack
import numpy as np
import pytest
import zmq

from psilink.blocks import (
    ANY,
    BITS,
    BYTES,
    IQ,
    LLR,
    ArraySink,
    ArraySource,
    Flowgraph,
    Frames,
    Gain,
    Head,
    ZmqSink,
    ZmqSource,
)
from psilink.blocks.formats.gnuradio.gr_wire import Tag, pack_header, pack_pdu
from psilink.blocks.io.framing import stream_tags
from psilink.blocks.runtime import wire
from support import until
from support.peers import free_address


def messages_in(format, rng):
    """Mostly usual ones, among gaps, tags, other lengths, and some that are malformed."""
    position = number = 0
    for _ in range(1500):
        odd = rng.integers(150)
        samples = np.arange(position, position + (40 if odd == 0 else 16), dtype=np.complex64)
        tags = [Tag(position + 3, "note", 7)] if odd == 1 else []
        frames = Frames.of(samples, number).tagged(offset=[position], **{"note": [7]} if tags else {})
        parts = {
            "gr": [samples.tobytes()],
            "gr-tags": [pack_header(position, tags) + samples.tobytes()],
            "native": list(map(bytes, wire.encode(frames, IQ.kind))),
        }[format]
        position, number = position + samples.size, number + 1
        wrong = {2: [], 3: [[*parts[:-1], parts[-1][:-1]]], 4: [[pack_pdu({}, samples)]], 5: [[b"odd", b"parts!"]]}
        yield from wrong.get(odd, [parts])


def facts(batches):
    rows = [(frames, row) for frames in batches for row in range(len(frames))]
    places = np.concatenate([frames.tags["offset"][row] + np.arange(frames.data[row].size) for frames, row in rows])
    tags = [stream_tags(frames, row, frames.tags["offset"][row]) or frames.tags.get("note") for frames, row in rows]
    return np.concatenate([frames.data.ravel() for frames in batches]).tolist(), places.tolist(), [*filter(None, tags)]


@pytest.mark.parametrize("format", ["gr", "gr-tags", "native"])
@pytest.mark.parametrize("key", ["", "iq"])
def test_samples_places_tags_and_losses_are_the_same(format, key):
    messages = [[key.encode()] * bool(key) + parts for parts in messages_in(format, np.random.default_rng(3))]
    batches, expected, counted = joined_and_alone(messages, f",sub,key={key}" if key else "", IQ, format)
    assert facts(batches) == facts(expected) and len(batches) < len(expected) / 3 and counted == len(messages)


def joined_and_alone(messages, options, port, format):
    endpoint, is_pub = free_address(), "sub" in options
    alone, joining = (ZmqSource(endpoint + options, port, 0.5, wire=format) for _ in range(2))
    expected = [frames for parts in messages for frames in alone.read(parts) if frames]
    with zmq.Context() as context, context.socket(zmq.XPUB if is_pub else zmq.PUSH) as sender:
        sender.hwm = 0
        sender.bind(endpoint)
        joining.start()
        until(lambda: not is_pub or (sender.poll(0) and sender.recv()))
        for parts in messages:
            sender.send_multipart(parts)
        batches = list(joining.generate())
        joining.stop()
    assert joining.losses() == alone.losses()
    return batches, expected, joining.report()["messages"]


def items(batches):
    return np.concatenate([frames.data.ravel() for frames in batches]).tolist()


@pytest.mark.parametrize("format", ["gr", "gr-tags", "native"])
def test_a_message_that_is_not_bits_costs_no_other(format):
    rows = np.ones((100, 8), np.uint8)
    rows[50, 3] = 2
    pack = {
        "gr": lambda number: [rows[number].tobytes()],
        "gr-tags": lambda number: [pack_header(8 * number, []) + rows[number].tobytes()],
        "native": lambda number: wire.encode(Frames.of(rows[number], number), BITS.kind),
    }[format]
    batches, *_ = joined_and_alone(list(map(pack, range(100))), "", BITS, format)
    assert items(batches) == [1] * 792


BODY = np.arange(8, dtype=np.complex64).tobytes()
ENDING = [[b"iq", *wire.encode(Frames.of(np.ones(8, np.complex64), n), IQ.kind)] for n in range(3)]
ENDING.append([b"iq", *wire.END_OF_STREAM])


@pytest.mark.parametrize(
    "messages, options, format, count",
    [
        ([[BODY]] + [[b"channel1", BODY]] * 9, ",sub", "gr", 80),
        ([[b"iq", BODY]] + [[b"iq", BODY, BODY]] * 9, ",sub,key=iq", "gr", 152),
        ([[b"a", BODY], [b"a", BODY], [b"b", BODY], [BODY]] * 3, ",sub", "gr", 96),
        (ENDING * 2, ",sub,forever", "native", 48),
    ],
)
def test_a_publishers_keys_and_parts_may_vary(messages, options, format, count):
    batches, expected, _ = joined_and_alone(messages, options, IQ, format)
    assert items(batches) == items(expected) and len(items(batches)) == count


@pytest.mark.parametrize("format", ["gr", "gr-tags"])
def test_a_sink_sends_the_waiting_pieces_of_a_stream_in_few_messages(format):
    pieces, address, kept = np.arange(64_000, dtype=np.complex64).reshape(-1, 64), free_address(), ArraySink()
    source = ZmqSource(address, IQ, wire=format)
    with Flowgraph().connect(source, Head(pieces.size), kept) as receiving:
        sink = ZmqSink(address, IQ, wire=format)
        Flowgraph().connect(ArraySource(pieces, IQ), Gain(0), sink).run()
        receiving.wait(20)
    assert (
        np.array_equal(kept.samples, pieces.ravel()) and sink.frames_sent == 1000 and source.report()["messages"] < 20
    )


def rows_of(batches):
    return [
        (int(frames.numbers[row]), frames.tags.get("offset", [None] * len(frames))[row], frames.data[row].tolist())
        for frames in batches
        for row in range(len(frames))
    ]


def native(number, offset, length, dtype="complex64"):
    frames = Frames.of(np.arange(length).astype(dtype) + 1, number)
    return list(map(bytes, wire.encode(frames if offset is None else frames.tagged(offset=[offset]), IQ.kind)))


@pytest.mark.parametrize("first", [0, 200, 2**16 - 50, 2**32 - 50, 2**60 - 50])
@pytest.mark.parametrize("has_offsets", [False, True])
def test_native_numbers_of_every_width_are_read_as_msgpack_reads_them(first, has_offsets):
    messages = [native(first + n, first + 3 * n if has_offsets else None, 3) for n in range(200) if n != 150]
    batches, expected, _ = joined_and_alone(messages, "", IQ, "native")
    assert rows_of(batches) == rows_of(expected) and (len(batches) < 50 or first > 2**59)


def test_the_pieces_of_a_native_stream_are_joined_whatever_their_lengths_and_the_order_of_their_keys():
    lengths = np.random.default_rng(0).integers(1, 1025, 500).tolist()
    messages = [native(n, sum(lengths[:n]), length) for n, length in enumerate(lengths)]
    messages = [[msgpack.packb(dict(reversed(msgpack.unpackb(header).items()))), body] for header, body in messages]
    batches, expected, _ = joined_and_alone(messages, "", IQ, "native")
    assert facts(batches) == facts(expected) and len(batches) < 100
    assert [number for number, *_ in rows_of(batches)] == list(range(500))


@pytest.mark.parametrize(("port", "offset"), [(IQ, None), (ANY, 0), (IQ.of(4), None)])
def test_native_frames_keep_their_own_lengths(port, offset):
    lengths = [4] * 20 + [2, 6] + [5] * 20 + [0] * 3 + [4] * 20
    messages = [native(n, offset if offset is None else sum(lengths[:n]), size) for n, size in enumerate(lengths)]
    batches, expected, _ = joined_and_alone(messages, "", port, "native")
    assert rows_of(batches) == rows_of(expected)


def test_a_damaged_native_header_is_read_as_it_is_alone():
    rng, messages = np.random.default_rng(1), [native(300 + n, 70_000 + 4 * n, 4) for n in range(1200)]
    for message in messages[5::6]:
        header, place = message[0], rng.integers(len(message[0]))
        message[0] = header[:place] + rng.bytes(rng.integers(3)) + header[place + rng.choice([0, 1, 99]) :]
    batches, expected, _ = joined_and_alone(messages, "", IQ, "native")
    assert rows_of(batches) == rows_of(expected) and 1000 <= len(rows_of(batches)) < 1100


@pytest.mark.parametrize("key", ["", "iq"])
def test_a_native_header_with_no_array_costs_no_other_message(key):
    good = [native(n, 4 * n, 4) for n in range(30)]
    messages = [*good[:10], good[10][:1], *good[10:], good[0][:1], wire.END_OF_STREAM]
    keyed = [[key.encode()] * bool(key) + parts for parts in messages]
    batches, expected, counted = joined_and_alone(keyed, f",sub,key={key}" if key else "", IQ, "native")
    assert rows_of(batches) == rows_of(expected) and len(rows_of(batches)) == 30 and counted == len(messages)


def test_native_payloads_may_look_like_headers_and_pieces_may_just_follow_on():
    payload = np.frombuffer(wire.END_OF_STREAM[0], np.uint8)
    messages = [wire.encode(Frames.of(payload, n).tagged(offset=[None]), BYTES.kind) for n in range(200)]
    batches, expected, _ = joined_and_alone(messages, "", BYTES, "native")
    assert rows_of(batches) == rows_of(expected) and len(batches) < 50 and all("offset" in one.tags for one in batches)


def test_a_sink_sends_a_large_batch_in_messages_that_a_long_queue_can_hold():
    frames, address = np.arange(1 << 20, dtype=np.float32).reshape(-1, 256), free_address()
    with zmq.Context() as context, context.socket(zmq.PULL) as reader:
        reader.connect(address)
        (sink := ZmqSink(address, LLR)).start()
        sink.process("in", Frames.of(frames, 0))
        sink.flush()
        sink.stop()
        arrived = list(iter(lambda: wire.decode(reader.recv_multipart()).frames, None))
    assert max(one.data.nbytes for one in arrived) <= 1 << 19 and np.array_equal(Frames.joined(arrived).data, frames)
