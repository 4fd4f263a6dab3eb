import json
import shutil
import signal
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from support.devices import KEY, TEXT, write_devices
from support.peers import read_until

CODE = "--profile", "nb128:2048"
AS_BARN = "tx", *CODE, "--lines", "--devices", "devices.toml", "--device", "barn", "--state", "sensor"
GATEWAY = "gateway", *CODE, "--devices", "devices.toml", "--state", "gateway"


def sent(cli, *counts, expect=0):
    """The samples of barn's readings with these counts."""
    lines = (json.dumps({"temperature": 21.5, "humidity": 48, "count": count}) for count in counts)
    Path("lines").write_text("\n".join(lines))
    cli(*AS_BARN, "--input", "lines", "--output", "air.f32", expect=expect)
    return Path("air.f32").read_bytes()


def plain(cli, sender):
    Path("lines").write_text("-40")
    cli("tx", *CODE, "--lines", "--sender", sender, "--input", "lines", "--output", "air.f32")
    return Path("air.f32").read_bytes()


def test_only_honest_readings_come_out_and_the_rest_are_counted(cli):
    write_devices(".")
    first = sent(cli, 1, -1, 2, expect=1)
    Path("all.f32").write_bytes(first + plain(cli, 7) + first + plain(cli, 99) + sent(cli, 3))
    done = cli(*GATEWAY, "--input", "all.f32", "--no-page", expect=1)
    readings = list(map(json.loads, done.out.splitlines()))
    assert [(one["device"], one["authentic"], one["values"]["count"]) for one in readings] == [
        ("barn", True, n) for n in (1, 2, 3)
    ]
    assert (
        "Refused: 2 replayed, 1 not sealed, 1 unknown sender." in done.err and "Heard 1 unknown sender: 99." in done.err
    )
    assert "messages lost" not in done.err and KEY not in done.err + done.out
    allowed = cli(*GATEWAY, "--input", "all.f32", "--no-page", "--allow-unknown", expect=1).out
    assert (json.loads(allowed)["sender"], json.loads(allowed)["authentic"]) == (99, False)


def test_a_sender_that_has_lost_its_counter_writes_nothing_until_it_is_rekeyed(cli):
    write_devices(".")
    before = sent(cli, 1)
    shutil.rmtree("sensor")
    assert sent(cli, 1, expect=2) == before
    cli("device", "rekey", "barn")
    assert sent(cli, 1) != before


def test_sighup_takes_a_good_file_and_keeps_the_old_for_a_bad_one_and_a_kill_forgets_nothing(cli, commands):
    path = write_devices(".")
    first, second, unknown = sent(cli, 1), sent(cli, 2), plain(cli, 9)
    process = commands.start(*GATEWAY, "--input", "-", "--page", 0)

    def reading_of(samples):
        process.stdin.buffer.write(samples)
        process.stdin.flush()
        return json.loads(process.stdout.readline())

    assert reading_of(first)["sequence"] == 0
    url = read_until(process.stderr, "The page is at").split()[-1]
    path.write_text(TEXT.replace("u8", "u99"), encoding="utf-8")
    process.send_signal(signal.SIGHUP)
    assert "field 'humidity'" in read_until(process.stderr, "the devices stay as they were")
    assert reading_of(first + second)["values"]["count"] == 2
    path.write_text(TEXT + "[device.well]\nsender = 9\n", encoding="utf-8")
    process.send_signal(signal.SIGHUP)
    read_until(process.stderr, "Read 3 devices")
    assert reading_of(unknown)["device"] == "well"
    wanted = (
        'psilink_value{sender="7",device="barn",field="count"} 2\n',
        'psilink_rejections_total{cause="replayed"} 1\n',
    )
    for _ in range(20_000):
        with build_opener(ProxyHandler({})).open(url.replace("?", "metrics?")) as answer:
            metrics = answer.read().decode()
        if all(line in metrics for line in wanted):
            break
    assert all(line in metrics for line in wanted)
    process.kill()
    process.wait()
    Path("again.f32").write_bytes(second + first)
    assert cli(*GATEWAY, "--input", "again.f32", "--no-page").out == ""


def test_device_keeps_the_file_and_prints_no_key(cli):
    said = cli("device", "add", "barn", "--field", "temperature:i16:0.01:°C", "--field", "door:bool").err
    cli("device", "add", "shed", "--like", "barn", "--sender", 40)
    cli("device", "add", "gate", "--plain", "--lpp")
    cli("device", "remove", "barn")
    assert json.loads(cli("device", "list", "--json").out) == [
        {"name": "shed", "sender": 40, "sealed": True, "fields": ["temperature", "door"]},
        {"name": "gate", "sender": 41, "sealed": False, "fields": ["Cayenne LPP"]},
    ]
    key = Path("devices.toml").read_text(encoding="utf-8").split('key = "')[1][:32]
    assert key not in said + cli("device", "list").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["device", "remove", "bran"], "did you mean barn"),
        (["device", "add", "x", "--field", "t"], "cannot read --field"),
        (["device", "add"], "name the device"),
        ([*AS_BARN, "--sender", 3], "leave out --sender"),
        ([*AS_BARN, "--profile", "nb40"], "needs frames of 80 bits or more"),
        ([*AS_BARN, "--output", "devices.toml", "--format", "f32"], "devices.toml"),
        (["tx", "--lines", "--device", "barn"], "give --devices FILE"),
        (["gateway", "--sensors", 1, "--allow-unknown"], "goes with --devices"),
        ([*GATEWAY, "--log", "devices.toml"], "devices.toml"),
        (["firmware", "--devices", "devices.toml"], "goes with --device"),
    ],
)
def test_bad_usage_is_explained_and_harms_no_key(cli, arguments, words):
    path = write_devices(".")
    assert words in cli(*arguments, expect=2).err
    assert path.read_text(encoding="utf-8") == TEXT
