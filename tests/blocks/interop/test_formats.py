import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from psilink.blocks import BITS, BYTES, IQ, LLR, SYMBOLS, Frames, InputError, ZmqSink, ZmqSource
from psilink.blocks.interop import gr_wire, pmt
from psilink.blocks.interop.addresses import parse_address
from psilink.blocks.interop.framing import Framer, stream_tags
from psilink.blocks.interop.gr_wire import Tag
from psilink.blocks.interop.guessing import guess_items
from psilink.blocks.runtime import wire
from psilink.blocks.runtime.notices import Notices
from support import outside_vectors

HERE = "tcp://127.0.0.1:1"  # never opened
ELEMENTS = {"u8": "u1", "s16": "i2", "s32": "i4", "f32": "f4", "f64": "f8", "c32": "c8"}


def as_python(described):
    kind, value = described["type"], described["value"]
    if kind in ("pair", "tuple", "vector"):
        return {"pair": lambda parts: pmt.Pair(*parts), "tuple": tuple, "vector": list}[kind](map(as_python, value))
    if kind == "dict":
        return {as_python(key): as_python(item) for key, item in value}
    if kind.endswith("vector"):
        return np.array(
            [complex(*x) if isinstance(x, list) else x for x in value], ELEMENTS[kind.removesuffix("vector")]
        )
    return complex(*value) if kind == "complex" else pmt.UInt64(value) if kind == "uint64" else value


def test_gnu_radios_own_bytes_decode_and_encode_exactly():
    known = outside_vectors("gnuradio")
    for case in known["pmt"]:
        raw, expected = bytes.fromhex(case["hex"]), as_python(case["decoded"])
        np.testing.assert_equal(pmt.loads(raw), expected)
        assert type(pmt.loads(raw)) is type(expected)
        assert pmt.dumps(pmt.loads(raw)) == pmt.dumps(expected) == raw
    for case in known["pdus"]:
        meta, data = gr_wire.unpack_pdu(bytes.fromhex(case["hex"]))
        np.testing.assert_equal((meta, data), (as_python(case["meta"]) or {}, as_python(case["data"])))
        assert gr_wire.pack_pdu(meta, data).hex() == case["hex"]
    for stream in known["streams"]:
        for message in stream["messages"]:
            key, (raw,) = gr_wire.without_key([bytes.fromhex(part) for part in message["frames_hex"]])
            offset, tags, body = gr_wire.unpack_header(raw)
            assert (key or b"", offset) == (stream["key"].encode(), message["offset"])
            assert tags == [
                (t["offset"], *(as_python(t[x]) for x in ("key", "value", "srcid"))) for t in message["tags"]
            ]
            np.testing.assert_array_equal(
                np.frombuffer(body, stream["dtype"].replace("complex64", "f4")), np.ravel(message["items"])
            )
            assert gr_wire.pack_header(offset, tags) + body == raw


def test_a_dict_in_the_old_form_is_read():
    assert gr_wire.unpack_pdu(bytes.fromhex("07 07 07 0200016b 00 06 0a 00 00000000 01 00"))[0] == {"k": True}


@pytest.mark.parametrize("value", [(), "x" * 1025, 2**63, pmt.UInt64(-1), {1, 2}, np.zeros(1, bool)])
def test_what_gnu_radio_cannot_read_is_never_written(value):
    with pytest.raises(wire.WireError):
        pmt.dumps(value)


@given(st.lists(st.integers(0, 60), max_size=12), st.integers(0, 9))
def test_a_stream_cut_anywhere_gives_the_same_frames(cuts, lead):
    stream, framer = np.arange(60), Framer(7, Notices("test"))
    tags = [Tag(lead, "packet_len", 7), Tag(lead + 9, "mark", pmt.UInt64(3))]
    edges = sorted({0, 60, *cuts})
    batches = [f for a, b in zip(edges, edges[1:], strict=False) for f in framer.add(stream[a:b], a, tags)]  # noqa: RUF007
    rows = [(frames.data[i].tolist(), stream_tags(frames, i)) for frames in batches for i in range(len(frames))][
        lead // 7 :
    ]
    assert [row for row, _ in rows] == [list(range(start, start + 7)) for start in range(lead, 54, 7)]
    assert [found for _, found in rows[:3]] == [[], [(2, "mark", 3, False)], []]


def test_a_gap_costs_only_the_frames_that_it_touches():
    framer = Framer(4, notices := Notices("test"))
    frames = Frames.joined([f for a, b in [(0, 6), (9, 10), (10, 21), (0, 4)] for f in framer.add(np.arange(a, b), a)])
    assert frames.data[:, 0].tolist() == [0, 12, 16, 0]
    assert frames.numbers.tolist() == [0, 3, 4, 6]
    assert (notices.counts["gaps"], notices.counts["restarts"]) == (1, 1)


def through(frames, port, options, most=None):
    messages = list(ZmqSink(f"{HERE},{options}", port).messages(frames, lambda: most))
    source = ZmqSource(f"{HERE},{options}", port.of(frames.data.shape[-1]))
    received = [batch for message in messages for batch in source.read([bytes(part) for part in message])]
    return [bytes(message[-1]) for message in messages], Frames.joined(received)


@pytest.mark.parametrize("wire_name", gr_wire.WIRES)
def test_sink_to_source_without_sockets_and_no_bad_frame_passes_as_good(wire_name):
    frames = Frames.of(np.arange(15, dtype=np.float32).reshape(3, 5)).tagged(ok=[True, False, True])
    out = through(frames, LLR, f"wire={wire_name}", most=2)[1]
    np.testing.assert_array_equal(out.data[out.ok], frames.data[[0, 2]])


@pytest.mark.parametrize(
    ("port", "options", "data", "expected"),
    [
        (LLR, "invert", np.float32([1, -2]), np.float32([-1, 2])),
        (BITS, "packed", np.uint8([0, 1, 0, 0, 0, 0, 0, 1]), b"A"),
        (SYMBOLS, "type=cf32", np.float32([1, -1]), np.complex64([1, -1])),
        (IQ, "type=sc16", np.complex64([0.5 - 1j]), np.int16([16384, -32768])),
    ],
)
def test_switches_at_the_border(port, options, data, expected):
    sent, out = through(Frames.of(data), port, f"wire=gr,{options}")
    assert sent == [bytes(expected)]
    np.testing.assert_array_equal(out.data[0], data)


def test_a_tag_that_would_kill_gnu_radio_is_left_out():
    sent, _ = through(Frames.of(np.uint8([1])).tagged(long=["x" * 2000], level=[2.5]), BYTES, "wire=gr-tags")
    assert [tag[1:3] for tag in gr_wire.unpack_header(sent[0])[1]] == [("packet_len", 1), ("level", 2.5)]


@pytest.mark.parametrize(
    ("wire_name", "parts", "explanation"),
    [
        ("gr", [gr_wire.pack_header(0, []) + bytes(5)], "tags on; set its 'Pass Tags' to No, or use --wire gr-tags"),
        ("gr-tags", [bytes(8)], "tags off; set its 'Pass Tags' to Yes, or use --wire gr"),
        ("gr", [bytes(7)], "not whole items of 4"),
        ("gr-tags", [gr_wire.pack_header(0, [Tag(0, "a", 1)])[:-3]], "ends in the middle"),
        ("native", [bytes(8)], "use --wire gr"),
        ("native", wire.encode(Frames.of(np.uint8([1, 0])), "bits"), "carries bits"),
        ("gr", wire.encode(Frames.of(np.float32([1, 0])), "LLRs"), "use --wire native"),
        ("gr-pdu", [gr_wire.pack_pdu({}, np.float32([1, 2, 3]))], "holds 3 items"),
        ("gr-pdu", [pmt.dumps("hello")], "not a PDU"),
    ],
)
def test_a_malformed_message_is_counted_explained_and_skipped(warnings, wire_name, parts, explanation):
    source = ZmqSource(HERE, LLR.of(2), wire=wire_name)
    assert list(source.read(parts)) == []
    assert explanation in warnings.text
    assert source.report()["malformed messages"] == 1
    good = next(ZmqSink(HERE, LLR, wire=wire_name).messages(Frames.of(np.float32([3, 4])), lambda: None))
    assert next(source.read([bytes(part) for part in good])).data.tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("127.0.0.1:5555", "not an address"),
        ("tcp://127.0.0.1:99999", "not an address"),
        (f"{HERE},fast", "not an option"),
        (f"{HERE},wire=gnu", "unknown wire"),
        (f"{HERE},key=iq", "pub and sub only"),
        (f"{HERE},secret=a", "needs both"),
    ],
)
def test_bad_addresses(text, message):
    with pytest.raises(InputError, match=message):
        parse_address(text)


def test_guessing_the_items():
    noise = np.random.default_rng(0).normal(0, 1, 4000)
    cases = {
        "bits, one to a byte": noise > 0,
        "f32": noise[:-1].astype("f4"),
        "cf32": noise.astype("c8"),
        "cs16": (noise * 900).astype("i2"),
        "cs8": (noise * 20).astype("i1"),
        "cu8": (noise * 20 + 128).astype("u1"),
        "bytes": np.random.default_rng(0).integers(0, 256, 4000, "u1"),
    }
    assert [guess_items([items.tobytes()])[0] for items in cases.values()] == list(cases)
