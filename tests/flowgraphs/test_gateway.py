"""The gateway from Python."""

from contextlib import closing

from psilink.blocks import ArraySink, readings_in
from psilink.flowgraphs.gateway import Gateway, GatewaySettings
from support.messages import symbols_of
from support.web import metrics


def test_a_program_gets_the_readings_the_log_and_the_page(tmp_path):
    (tmp_path / "in.f32").write_bytes(symbols_of((b"a", 1, 0), (b"b", 1, 2)))
    settings = GatewaySettings(
        input=tmp_path / "in.f32", profile="nb128", log=tmp_path / "log", quiet=True, page=0, hold=True
    )
    gateway, sink = Gateway(settings), ArraySink()
    with closing(gateway.dashboard):
        gateway.connect(gateway.readings, sink).run()
        figures = metrics(gateway.dashboard.open())
    readings = [reading for frames in sink.batches for reading in readings_in(frames)]
    assert [(one.data, one.sender, one.receiver) for one in readings] == [(b"a", 1, "in.f32"), (b"b", 1, "in.f32")]
    assert (tmp_path / "log").read_bytes().splitlines() == [one.line() for one in readings]
    assert figures["psilink_messages_total",] == figures["psilink_frames_total", "ok"] == 2
    assert figures["psilink_sender_messages_lost", "1"] == figures["psilink_losses", "messages lost"] == 1


def test_a_program_gets_the_diagnosis(tmp_path):
    (tmp_path / "in.f32").write_bytes(symbols_of((b"a", 1, 0)))
    gateway = Gateway(
        GatewaySettings(input=tmp_path / "in.f32", profile="nb128", invert=True, no_sync=True, no_page=True)
    )
    gateway.run()
    assert "frame synchronisation" in gateway.why_nothing_decoded()


def test_a_run_that_is_cut_short_counts_each_frame_that_was_decoded(tmp_path):
    (tmp_path / "in.f32").write_bytes(symbols_of(*((b"a", sender, 0) for sender in range(40))))
    gateway = Gateway(GatewaySettings(input=tmp_path / "in.f32", profile="nb128", quiet=True, no_page=True))
    gateway.depacketiser.wants = lambda port: False
    gateway.run(progress=lambda _: gateway.frames.ok == 40 and gateway.stop())
    assert gateway.losses() == {"frames not unpacked": 40}
