import json

from psilink.tools.benchmarks.measure import compare
from psilink.tools.benchmarks.soak import soak
from support import psilink


def test_the_warm_up_is_left_out_and_the_bar_is_judged():
    ours = iter([100, 1, 2, 4])
    row = compare("a", "b", ours.__next__, lambda: 8, "faster", 5, rounds=3)
    assert (row.ours, row.ratio, row.least, row.most, row.holds) == (2, 4, 2, 8, False)


def test_bench_prints_json(cli):
    (row,) = json.loads(psilink("bench", "channel", "--json").stdout)["rows"]
    assert row["least"] <= row["ratio"] <= row["most"]
    assert "unknown benchmark" in cli("bench", "nothing", expect=2).err


def test_a_short_soak_loses_nothing():
    assert next(soak(2000)).ours == 0
