import numpy as np
import pytest

from psilink import blocks
from psilink.blocks import Frames, FrameSync, InputError, drive
from psilink.blocks.codes import load_code
from psilink.blocks.fec.sync import frame_sync
from psilink.blocks.fec.sync.word import sync_bits
from psilink.blocks.formats.gnuradio.gr_wire import Tag
from psilink.blocks.io.framing import Framer, stream_tags
from psilink.blocks.runtime.harness import results
from psilink.blocks.support.notices import Notices
from support import noisy_frames

CODE = load_code("nb128:2048", list_size=16)


class Air:
    """Frames in noise, as one stream."""

    def __init__(self, code=CODE, ebn0_db=3.0, frames=8, word=None, seed=1):
        self.code, self.word, self.rng = code, word, np.random.default_rng(seed)
        self.payloads = self.rng.integers(0, 2, (frames, code.k), np.uint8)
        self.sigma = (code.n / code.k / 2 / 10 ** (ebn0_db / 10)) ** 0.5
        self.send()

    def send(self):
        bits = np.c_[np.tile(sync_bits(self.word), (len(self.payloads), 1)), self.code.encode(self.payloads)]
        self.period, self.stream = bits.shape[1], 1 - 2.0 * bits.ravel() + self.noise(bits.size)

    def noise(self, count):
        return self.sigma * self.rng.standard_normal(count)

    def receive(self, stream, piece=5000, **options):
        feed = [("in", Frames.of(stream[at : at + piece])) for at in range(0, stream.size, piece)]
        return self.take(feed, **options)

    def take(self, feed, **options):
        """Each frame's place among those sent, or None if it is lost. A wrong one raises."""
        self.block = FrameSync(self.code, self.word, **options)
        self.batches = [frames for port, frames in results(self.block, feed) if port == "out"]
        sent = self.payloads.tolist()
        return [
            sent.index(bits) if ok else None
            for one in self.batches
            for bits, ok in zip(one.data.tolist(), one.ok, strict=True)
        ]


def quarter_turn(stream, at, sign):
    pairs = stream[at : at + (stream.size - at) // 2 * 2].copy().view(complex)
    return np.r_[stream[:at], (sign * 1j * pairs).view(float)]


EVENTS = {
    "a slip forward": lambda air, at: np.delete(air.stream, [at, at + 1]),
    "a slip back": lambda air, at: np.insert(air.stream, at, air.noise(1)),
    "a half turn": lambda air, at: np.r_[air.stream[:at], -air.stream[at:]],
    "a quarter turn": lambda air, at: quarter_turn(air.stream, at // 2 * 2, 1),
    "the other quarter turn, of the other pairs": lambda air, at: quarter_turn(air.stream, at | 1, -1),
    "missing symbols": lambda air, at: np.delete(air.stream, range(at, at + air.period // 3)),
    "a gap of zeros": lambda air, at: np.insert(air.stream, at, np.zeros(air.period)),
    "a gap of loud noise, and a turn": lambda air, at: np.r_[
        air.stream[:at], 30 * air.noise(air.period // 5), -air.stream[at:]
    ],
}


def good(received):
    return [index for index in received if index is not None]


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize("name", ["nb40", "nb128:2048", "nb128:2051", "nb256", "iot40", "iot128"])
def test_at_3_db_an_event_costs_only_the_frame_that_it_hits(name, event):
    air = Air(load_code(name, list_size=16))
    received = air.receive(EVENTS[event](air, 3 * air.period + air.period // 2))
    assert good(received) in ([0, 1, 2, 4, 5, 6, 7], list(range(8)))
    assert len(received) >= 8


@pytest.mark.parametrize("name", ["nb40", "nb128:2048", "iot128", "iot256", "turbo:128"])
def test_a_stream_is_joined_anywhere_and_the_frame_that_was_cut_is_lost(name):
    air = Air(load_code(name), 3 if name[0] != "t" else 6, frames=6)
    cut = air.period * 4 // 5 + 1
    assert air.receive(quarter_turn(air.stream, 0, 1)[cut:], piece=70_001) == [None, 1, 2, 3, 4, 5]
    assert Frames.joined(air.batches).tags["start"][1:].tolist() == list(
        range(air.period - cut, 5 * air.period, air.period)
    )


def test_a_weak_stream_is_joined_by_adding_up_its_frames_and_loses_no_more_than_in_step():
    air = Air(ebn0_db=0.2, frames=30)
    in_step = drive(blocks.Decoder(CODE), air.stream.reshape(30, -1))["out"].ok
    assert 2 <= (~in_step).sum() < 15
    assert good(air.receive(air.stream)) == np.flatnonzero(in_step).tolist()
    assert good(air.receive(air.stream[1900:])) == [index for index in np.flatnonzero(in_step).tolist() if index]


def test_events_that_undo_each_other_cost_no_frame_between_them():
    air = Air(frames=12)
    stream = np.insert(np.delete(air.stream, [4000, 4001]), 8000, [0, 0])
    stream[13_000:19_000] *= -1
    assert {0, 2, 4, 5, 7, 8, 10, 11} <= set(air.receive(stream, piece=stream.size))


def test_frames_after_a_gap_that_is_longer_than_what_is_kept_and_lone_ones_are_found():
    air = Air()
    gaps = [40 * 2048 + 99, 700, 3000, 1, 0, 5000, 64, 0]
    stream = np.concatenate(
        [np.r_[air.noise(gap), frame] for gap, frame in zip(gaps, air.stream.reshape(8, -1), strict=True)]
    )
    received = air.receive(stream)
    assert good(received) == list(range(8)) and received.index(0) == 40
    assert Frames.joined(air.batches).numbers.tolist() == list(range(len(received)))


@pytest.mark.parametrize("gap", [300, 2048, 5000])
def test_a_strong_frame_with_a_gap_in_it_comes_once_and_a_repeated_one_twice(gap):
    air = Air(ebn0_db=12)
    air.payloads[5:] = air.payloads[5]
    air.send()
    air.stream[7 * 2048 :] *= 0.05
    assert good(air.receive(np.insert(air.stream, 2 * 2048 + 1000, air.noise(gap)))) == [0, 1, 2, 3, 4, 5, 5, 5]


def test_a_strong_frame_out_of_step_is_not_taken_for_another_of_a_short_profile():
    code = load_code("iot40", list_size=16)
    air = Air(code, 30, frames=400)
    air.payloads[:, 16:] = 0
    air.send()
    frames = air.stream.reshape(400, -1)
    fooling = []
    for shift in 2, 4, 7:
        bits, ok = code.decode(np.roll(air.stream, -shift).reshape(400, -1))
        fooling += [(row, shift) for row in np.flatnonzero(ok & (bits != air.payloads).any(axis=1)).tolist()]
    assert fooling
    for row, shift in fooling:
        received = air.receive(frames[row : row + 2].ravel()[shift:])
        assert air.payloads[received].tolist() == air.payloads[row : row + 2].tolist()


@pytest.mark.parametrize("kind", ["noise", "hum", "zeros", "not a number"])
def test_with_no_signal_all_is_lost_and_the_work_and_the_memory_are_bounded(kind):
    air, frames = Air(), 100
    count = frames * CODE.n
    streams = {"noise": air.noise(count), "hum": np.sin(np.arange(count) / 153) + air.noise(count) / 50}
    stream = streams.get(kind, np.full(count, 0 if kind == "zeros" else np.nan))
    block, held = FrameSync(CODE), []
    block.start()
    given = []
    for piece in stream.astype("f4").reshape(frames, -1):
        given += block.process("in", Frames.of(piece))
        held.append(block._tracker.end - block._tracker.first)
    given += block.flush()
    assert Frames.joined(given).ok.tolist() == [False] * frames
    assert max(held) <= 18 * CODE.n
    assert block.report()["tries"] < 3 * 4096 + 60 * frames  # of 12,288 places and turns in each frame


def test_a_stream_in_step_needs_no_search_and_gives_what_the_decoder_does():
    payloads, llr = noisy_frames(CODE, 4, 200)
    sent = Frames.of(llr, 70).tagged(sensor=list(range(200)), ok=np.arange(200) != 9)
    for workers in 1, 2:
        out = drive(block := FrameSync(CODE, workers=workers), sent, batch=77, optional=True)
        frames = out["out"]
        assert (frames.data == payloads).all() and (out["symbols"].data == llr).all()
        assert (frames.numbers.tolist(), frames.tags["sensor"]) == (list(range(70, 270)), list(range(200)))
        assert np.flatnonzero(~frames.ok).tolist() == [9] and block.report() == {"moves": 0, "tries": 0}
        assert frames.tags["ebn0_db"].mean() == pytest.approx(4, abs=0.1)


def test_without_a_search_frames_are_taken_only_where_they_are_expected():
    air = Air()
    assert air.receive(air.stream[500:], search=False) == [None] * 7
    assert air.block.losses() == {"truncations": 1}
    assert air.receive(air.stream[500:], search=False, skip=1548) == list(range(1, 8))
    assert not air.block.losses()


def test_a_modems_delay_is_no_loss_and_its_last_frame_leaves_at_a_pause(monkeypatch):
    air, block = Air(frames=3), FrameSync(CODE)
    block.start()

    def taken(outputs):
        return [bool(ok) for one in outputs if isinstance(one, Frames) for ok in one.ok]

    assert taken(block.process("in", Frames.of(np.r_[air.noise(44), air.stream[:-44]].astype("f4")))) == [True] * 2
    assert taken(block.idle()) == [True]
    assert taken(block.process("in", Frames.of(air.noise(2100).astype("f4")))) + taken(block.idle()) == []
    monkeypatch.setattr(frame_sync, "_LONG_PAUSE_SECONDS", 0)
    assert taken(block.idle()) == [False]
    assert (taken(block.flush()), dict(block.losses())) == ([], {})


@pytest.mark.parametrize(
    ("name", "word"), [("nb4096:160000", "pn:3000"), ("turbo:1000", "pn:96"), ("nb128:2048", "0xE5")]
)
def test_a_sync_word_finds_any_code_and_its_energy_counts(name, word):
    air = Air(load_code(name), frames=5, word=word)
    stream = np.insert(air.stream, 3 * air.period, air.noise(777))[air.period * 7 // 8 : -air.period * 7 // 8]
    assert good(air.receive(quarter_turn(stream, 0, -1), piece=99_999)) == [1, 2, 3]
    measured = np.nanmean(Frames.joined(air.batches).tags["ebn0_db"])
    assert measured == pytest.approx(3 + 10 * np.log10(air.period / air.code.n), abs=0.5)


def test_a_long_code_follows_a_slip_and_a_turn_with_no_sync_word():
    air = Air(load_code("nb4096:160000", list_size=4), 1, frames=4)
    stream = quarter_turn(np.delete(air.stream, range(240_000, 240_010)), 240_000, 1)
    assert {0, 2, 3} <= set(air.receive(stream, piece=99_999))


def tagged_pieces(stream, tags, piece=3000):
    framer = Framer(None, Notices("test"))
    return [("in", one) for at in range(0, stream.size, piece) for one in framer.add(stream[at : at + piece], at, tags)]


@pytest.mark.parametrize("gap", [5, 640, 2048, 7000])
@pytest.mark.parametrize("late", [0, 3])
def test_what_lies_between_tagged_frames_is_no_loss_but_a_tagged_frame_that_fails_is(gap, late):
    air = Air(frames=5)
    frames = air.stream.reshape(5, -1)
    frames[3] = air.noise(2048)
    stream = np.r_[np.c_[np.ones((5, gap)), frames].ravel(), np.ones(gap)]
    tags = [Tag(gap + index * (gap + 2048) - late, "packet_len", 2048) for index in range(5)]
    assert air.take(tagged_pieces(stream, [*tags, Tag(gap + 9, "note", 7)])) == [0, 1, 2, None, 4]
    assert not air.block.losses()
    assert [tag[:3] for tag in stream_tags(air.batches[0], 0, length=2048)] == [(9, "note", 7)]


def test_one_tag_alone_hides_no_loss():
    air = Air(frames=4)
    air.stream[2048:] = air.noise(3 * 2048)
    assert air.take(tagged_pieces(air.stream, [Tag(0, "packet_len", 2048)])) == [0, None, None, None]


def test_a_gap_that_the_source_marks_keeps_the_frames_in_step_and_their_numbers():
    air = Air(ebn0_db=6)
    spans = (0, 2500), (2700, 7000), (11_000, 8 * 2048), (0, 2048)
    feed = [("in", Frames.of(air.stream[start:end]).tagged(offset=[start])) for start, end in spans]
    assert air.take(feed) == [0, 1, 2, 6, 7, 0]
    assert Frames.joined(air.batches).numbers.tolist() == [0, 1, 2, 6, 7, 8]
    assert air.block.losses() == {"broken frames": 1}


def test_sync_words():
    assert sync_bits("0x1ACF").tolist() == sync_bits("1acf").tolist() == np.unpackbits(np.uint8([0x1A, 0xCF])).tolist()
    bits = np.r_[[1, 0] * 11, 1, sync_bits("pn:999")]
    assert (bits[23:] == bits[5:-18] ^ bits[:-23]).all()
    for word in "", "0011", "0xg", "pn:0", "pn:9999999", 7:
        with pytest.raises(InputError, match="0x1ACFFC1D"):
            sync_bits(word)
