import threading

import pytest

from psilink.blocks.radio.receiver.helpers import Helpers, WorkAhead

PATIENCE = 20  # seconds


@pytest.fixture
def helpers():
    yield (helpers := Helpers(2))
    helpers.rest()


def test_a_map_uses_every_thread_and_keeps_the_order(helpers):
    both = threading.Barrier(2, timeout=PATIENCE)
    assert helpers.map(lambda job: (both.wait(), 2 * job)[1], range(6)) == [0, 2, 4, 6, 8, 10]


def test_work_ahead_does_each_job_once_and_the_caller_helps_rather_than_waits(helpers):
    begun, may_end, done = threading.Event(), threading.Event(), []

    def work(job):
        if job == "slow":
            begun.set()
        elif job == "last":
            may_end.set()
        assert {"first": begun, "slow": may_end}.get(job, begun).wait(PATIENCE)
        done.append((job, threading.current_thread() is threading.main_thread()))
        return job.upper()

    ahead = WorkAhead(helpers)
    assert ahead.result(work, "first", ["slow", "not needed"]) == "FIRST"
    assert (ahead.result(work, "slow", ["last"]), ahead.result(work, "last", [])) == ("SLOW", "LAST")
    helpers.rest()
    assert sorted(done) == [("first", True), ("last", True), ("slow", False)]


def test_what_was_dropped_is_done_afresh(helpers):
    state, begun = ["old"], threading.Event()

    def work(job):
        seen = state[0]
        begun.set() if job else begun.wait(PATIENCE)
        return seen

    ahead = WorkAhead(helpers)
    ahead.result(work, 0, [1])
    ahead.drop()
    state[0] = "new"
    assert ahead.result(work, 1, []) == "new"
