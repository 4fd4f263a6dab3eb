"""However a gateway's outputs stall, and however it ends, each reading is delivered or counted."""

import re
import resource
import signal
import socket
import subprocess

from psilink.blocks.protocol.messages import next_sequence
from support import until
from support.broker import Mosquitto, free_port
from support.messages import symbols_of
from support.peers import finish, read_until

GATEWAY = "gateway", "--profile", "nb128", "--no-page"


def readings(count, sender=7):
    sequence = 0
    for _ in range(count):
        yield b"r", sender, sequence
        sequence = next_sequence(sequence)


def lines_in(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def figure(words, said):
    found = re.search(rf"([\d,]+) {words}", said)
    return int(found[1].replace(",", "")) if found else 0


def send(gateway, *messages):
    gateway.stdin.buffer.write(symbols_of(*messages))
    gateway.stdin.flush()


def test_a_terminal_that_hangs_stops_neither_the_log_nor_the_broker(commands, tmp_path):
    """Standard output and standard error are one pipe that nobody reads, and each sender's gap gives a warning."""
    sent = [*readings(900), *((b"r", sender, number) for sender in range(10, 60) for number in (1, 3))]
    (tmp_path / "in.f32").write_bytes(symbols_of(*sent))
    with Mosquitto(tmp_path) as broker:
        broker.start()
        arrived = broker.subscribe("psilink/#")
        outputs = "--log", tmp_path / "log", "--mqtt", f"mqtt://127.0.0.1:{broker.port}"
        commands.start(*GATEWAY, "--input", tmp_path / "in.f32", *outputs, stderr=subprocess.STDOUT)
        assert len([arrived.get(timeout=60) for _ in sent]) == lines_in(tmp_path / "log")


def test_a_closed_pipe_ends_the_run_and_the_broker_still_gets_every_reading(commands, tmp_path):
    with Mosquitto(tmp_path) as broker:
        broker.start()
        gateway = commands.start(*GATEWAY, "--input", "-", "--mqtt", f"mqtt://127.0.0.1:{broker.port}")
        gateway.stdout.close()
        send(gateway, *readings(2))
        assert gateway.wait(60) == 1
    said = gateway.stderr.read()
    assert "its reader has closed it" in said
    assert figure("delivered", said) == figure("published", said) == figure("readings? not printed", said) > 0


def test_a_full_disk_counts_what_the_log_and_the_broker_did_not_get(commands, tmp_path):
    (tmp_path / "in.f32").write_bytes(symbols_of(*readings(250)))
    with Mosquitto(tmp_path) as broker:
        broker.start()
        outputs = "--log", tmp_path / "log", "--mqtt", f"mqtt://127.0.0.1:{broker.port}", "--no-state"
        limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))}
        out, said = finish(commands.start(*GATEWAY, "--input", tmp_path / "in.f32", *outputs, **limit), 1)
    logged = lines_in(tmp_path / "log")
    assert out == (tmp_path / "log").read_text() and figure("published", said) == logged > 0
    missing = [
        figure(f"{things} not {done}", said) for things, done in [("readings", "logged"), ("messages", "published")]
    ]
    assert missing == [figure("delivered", said) - logged] * 2 and missing[0] > 0


def test_a_second_sigterm_counts_what_was_still_held(commands):
    gateway = commands.start(*GATEWAY, "--input", "-", "--mqtt", f"mqtt://127.0.0.1:{free_port()}", "--no-state")
    send(gateway, *readings(2))
    assert all(gateway.stdout.readline() for _ in range(2))
    gateway.send_signal(signal.SIGTERM)
    read_until(gateway.stderr, "Finishing")
    gateway.send_signal(signal.SIGTERM)
    assert gateway.wait(30) == 130
    assert "Lost on the way: 2 messages not published." in gateway.stderr.read()


def test_sighup_begins_a_new_log_and_the_gateway_goes_on(commands, tmp_path):
    log, (first, second) = tmp_path / "log", readings(2)
    gateway = commands.start(*GATEWAY, "--input", "-", "--log", log)
    send(gateway, first)
    old = gateway.stdout.readline()
    log.rename(tmp_path / "log.1")
    gateway.send_signal(signal.SIGHUP)
    until(log.exists)
    send(gateway, second)
    assert (gateway.stdout.readline(), old) == (log.read_text(), (tmp_path / "log.1").read_text())
    finish(gateway)


def test_an_address_that_is_taken_is_a_failure_and_no_bad_option(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "in use" in cli("gateway", "--page", address, "--seconds", 0, expect=1).err
        assert "in use" in cli(*GATEWAY, "--input", f"tcp://{address},bind", expect=1).err


def test_a_pipe_that_falls_silent_ends_after_the_timeout(commands):
    for options in [], ["--real-time", "--format", "cu8", "--sample-rate", 60_000]:
        gateway = commands.start(*GATEWAY, "--input", "-", "--timeout", 0.2, *options)
        assert gateway.wait(60) == 1
        assert "silent for 0.2 s" in gateway.stderr.read()
