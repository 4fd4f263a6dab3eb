"""The rules by which a hopping candidate is tried again, cancelled again, or reported as lost."""

import numpy as np
import pytest

from psilink.blocks.radio.plans import PLANS
from psilink.blocks.radio.receiver.hopping.attempts import HopAttempt
from psilink.blocks.radio.receiver.hopping.grid import SEGMENT, HopGrid
from psilink.blocks.radio.receiver.hopping.hops import Path
from psilink.blocks.radio.receiver.hopping.patterns import HopCandidate, PatternSearch
from psilink.blocks.radio.receiver.hopping.record import HopDelivered, HopRecord
from psilink.blocks.radio.waveforms.hop import HopBurst

BURST = HopBurst(128, 4096, PLANS["eu868"])
GRID = HopGrid(BURST, BURST.ranges(BURST.symbol_rate))
LINE = 1 / BURST.comb_period
BITS = np.zeros(BURST.k, np.uint8)


@pytest.fixture
def record():
    return HopRecord(GRID, PatternSearch(GRID))


def candidate(score=100, window=5, pattern=0, offset=0.0):
    return HopCandidate(score, window, pattern, offset, 0)


def path_of(one):
    starts = one.window * GRID.step + np.arange(BURST.hops) * float(BURST.hop_period)
    return Path(one.pattern, starts, np.full(BURST.hops, one.offset), np.zeros(BURST.hops))


def fail(record, one, is_certain=True, agreement=8.0):
    attempt = HopAttempt(path_of(one), np.zeros(BURST.n, np.float32), 0, one.score, is_certain, agreement)
    record.note_failure(one, attempt, attempt.path)


def deliver(record, one, esn0_db=0.0):
    """Cancel a burst of BITS if the record allows that, as the search does. Return whether it did."""
    twin = record.twin(path_of(one), BITS)
    if is_allowed := record.may_cancel(one, twin):
        record.note_cancelled(HopDelivered(one, path_of(one), BITS, esn0_db), twin)
    return is_allowed


def lost_scores(record, before_segment=1):
    return [attempt.evidence for attempt in record.lost(before_segment)]


@pytest.mark.parametrize(
    ("change", "was_tried"),
    [
        ({"score": 101}, True),
        ({"window": 6}, True),
        ({"offset": LINE}, True),
        ({"score": 110}, False),
        ({"window": 12}, False),
        ({"offset": LINE / 2}, False),
        ({"pattern": 1}, False),
    ],
)
def test_a_failure_is_tried_again_only_elsewhere_or_when_stronger(record, change, was_tried):
    fail(record, candidate())
    assert record.was_tried(candidate(**change)) == was_tried


@pytest.mark.parametrize(("pattern", "esn0_db", "was_tried"), [(0, 0, False), (0, -15, True), (8, 0, True)])
def test_a_failure_is_tried_again_once_a_loud_burst_on_its_hops_is_cancelled(record, pattern, esn0_db, was_tried):
    fail(record, candidate())
    deliver(record, candidate(window=6, pattern=pattern, offset=0.1), esn0_db)
    assert record.was_tried(candidate()) == was_tried


@pytest.mark.parametrize(("share_heard", "was_tried"), [(0.5, False), (1.1, True)])
def test_a_failure_is_tried_again_once_the_rest_of_it_has_come(record, share_heard, was_tried):
    fail(record, candidate())
    record.note_more_samples(after=path_of(candidate()).start + share_heard * BURST.span)
    assert record.was_tried(candidate()) == was_tried


def test_promising_failures_get_one_thorough_try_each_and_the_likeliest_first(record):
    for pattern, agreement in enumerate([7, 9, 1]):
        fail(record, candidate(pattern=pattern), agreement=agreement)
    fail(record, candidate(window=SEGMENT, pattern=3))
    assert [one.pattern for one, _ in iter(lambda: record.next_for_thorough(0), None)] == [1, 0]
    assert record.next_for_thorough(1)[0].pattern == 3


def test_a_twin_has_the_same_bits_and_the_same_start(record):
    deliver(record, candidate())
    assert record.twin(path_of(candidate(pattern=3, offset=1)), BITS)
    assert not record.twin(path_of(candidate()), 1 - BITS)
    assert not record.twin(path_of(candidate(window=6, pattern=1)), BITS)
    assert not record.twin(path_of(candidate(window=6, offset=0.1)), BITS)
    assert record.twin(path_of(candidate(window=3)), BITS)  # the hops after samples that were lost
    assert not record.twin(path_of(candidate(window=5 + 32)), BITS)


def test_a_twin_is_cancelled_a_few_times_in_place_and_elsewhere_only_if_stronger(record):
    assert deliver(record, candidate())
    assert not deliver(record, candidate(50, pattern=3))
    assert [deliver(record, candidate(50)) for _ in range(3)] == [True, True, False]
    assert deliver(record, candidate(200, pattern=3))
    assert not deliver(record, candidate(150, pattern=4))


@pytest.mark.parametrize(
    ("esn0_db", "change", "is_side_lobe"),
    [
        (30, {}, True),
        (5, {}, False),
        (30, {"score": 95}, False),
        (30, {"offset": 2.5 * LINE}, False),
        (30, {"window": 50}, False),
    ],
)
def test_a_side_lobe_is_weaker_and_whole_lines_from_a_strong_burst(record, esn0_db, change, is_side_lobe):
    deliver(record, candidate(), esn0_db)
    assert record.is_side_lobe(candidate(50, pattern=3, offset=2 * LINE)._replace(**change)) == is_side_lobe


def test_a_certain_failure_is_lost_once_and_only_when_its_segment_leaves(record):
    fail(record, candidate(80, pattern=3))  # a weaker image of the next
    fail(record, candidate(100))
    fail(record, candidate(90, window=10), is_certain=False)
    record.note_failure(shed := candidate(window=15), None, path_of(shed))
    assert [lost_scores(record, before) for before in (0, 1, 1)] == [[], [100], []]
    fail(record, candidate())
    assert lost_scores(record) == []


def test_what_starts_with_a_delivered_burst_is_its_remnant_and_no_loss(record):
    deliver(record, candidate())
    fail(record, candidate(60, pattern=3))
    assert record.next_for_thorough(0) is None
    fail(record, candidate(70, window=10, pattern=1))
    assert lost_scores(record) == [70]


def test_a_delivered_burst_is_remembered_only_while_it_matters(record):
    deliver(record, candidate())
    assert [record.has_loud_burst(segment) for segment in range(-1, 4)] == [False, True, True, True, False]
    for before, is_known in (2, True), (3, False):
        lost_scores(record, before)
        assert bool(record.twin(path_of(candidate()), BITS)) == is_known
