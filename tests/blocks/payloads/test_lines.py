import pytest

from psilink.blocks import Frames, InputError, LineSink, LineSource, drive, drive_batches
from psilink.blocks.formats.lines import LineSplitter

LINES = ["21.5 °C", "", "Ċ਀ ok", "last"]


def lines_of(data, step, encoding=None):
    splitter = LineSplitter(20, encoding)
    lines = [line for start in range(0, len(data), step) for line in splitter.feed(data[start : start + step])]
    return [*lines, *splitter.feed(b"", last=True)]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_any_ending_and_any_marked_or_stated_encoding_cut_anywhere(ending, encoding):
    text = ending.join(LINES)
    expected = [line.encode() for line in LINES]
    for step in 1, 3, 1000:
        assert lines_of(("\ufeff" + text).encode(encoding), step) == expected
        assert lines_of((text + ending).encode(encoding), step, encoding) == expected


def test_other_bytes_stay_as_they_are():
    lines = ["21,5 °C".encode("cp1252"), "温度".encode("shift-jis"), b"\0a\x85\x0c\0", b"\xff"]
    assert lines_of(b"\n".join(lines), 1000) == lines
    assert lines_of(b"a\0\n", 1000) == [b"a\0"]
    assert lines_of("one\r\ntwo\r\n".encode("utf-16-le"), 1000) == [b"one", b"two"]


def test_a_line_is_given_at_its_first_ending_and_a_long_one_is_skipped():
    assert list(LineSplitter(9).feed(b"a\r")) == [b"a"]
    assert list(LineSplitter(9).feed(b"\n")) == [b""]
    assert lines_of(b"a\n" + bytes(50) + b"\nb", 7) == [b"a", None, b"b"]


def test_the_source_sends_what_comes_before_a_fault_and_names_its_line(tmp_path, warnings):
    (tmp_path / "in").write_bytes(b"one\n\nthr\xffee\n")
    batches = drive_batches(source := LineSource(tmp_path / "in", "utf-8"))["out"]
    assert [batch.data.tobytes() for batch in batches] == [b"one", b""]
    assert "line 3 is not utf-8" in warnings.text
    assert source.losses() == {"unreadable inputs": 1}
    with pytest.raises(InputError, match="unknown encoding"):
        LineSource(tmp_path / "in", "hex")


def test_the_sink_keeps_a_message_on_one_line(tmp_path):
    drive(
        LineSink(tmp_path / "out"),
        Frames.of([list(b"a\nb"), list(b"bad"), list(b"\xff\r\0")]).tagged(ok=[True, False, True]),
    )
    assert (tmp_path / "out").read_bytes() == b"a\\nb\n\xff\\r\0\n"
