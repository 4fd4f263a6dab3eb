import json

import pytest


def test_the_energy_follows_the_snr_where_repetition_wastes_it(cli, tmp_path):
    out = cli("incremental", "--esn0=-40,-22,-10", "--frames", 12, "--list-size", 4, "--json", "--plot", "e.png").out
    hopeless, weak, strong = json.loads(out)["points"]
    assert hopeless["incremental"] == hopeless["repetition"]
    assert (hopeless["incremental"]["lost"], hopeless["incremental"]["ebn0_db"]) == (12, None)
    for point in weak, strong:
        assert point["incremental"]["lost"] == point["incremental"]["wrong"] == 0
        assert -0.7 < point["incremental"]["ebn0_db"] < 1
    assert strong["repetition"]["ebn0_db"] == pytest.approx(14.08, abs=0.01)  # -10 dB, and 256 symbols a bit
    assert (tmp_path / "e.png").stat().st_size > 10_000


def test_the_table(cli):
    assert cli("incremental", "--esn0=20", "--frames", 70).out.count("0/70") == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--profile iot128", "use a sparse profile"),
        ("--profile turbo:128 --list-size 4", "sparse profile"),
        ("--repeats 9999", "--repeats"),
        ("--step 0", "step"),
        ("--plot e.txt", "picture format"),
    ],
)
def test_bad_options(cli, options, message):
    assert message in cli("incremental", *options.split(), expect=2).err
