"""Comparing two things fairly: warmed up, taking turns, several times."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

ROUNDS = 7

Sample = Callable[[], float]


@dataclass(frozen=True)
class Row:
    """`ratio` is the median over the rounds; `least` and `most` are its extremes."""

    what: str
    against: str
    unit: str
    ours: float
    baseline: float
    ratio: float
    least: float
    most: float
    sense: str  # "faster": baseline over ours. "of it": ours over baseline.
    bar: float | None

    @property
    def holds(self) -> bool | None:
        if self.bar is None:
            return None
        return self.ratio >= self.bar if self.sense == "faster" else self.ratio <= self.bar


def compare(
    what: str, against: str, ours: Sample, baseline: Sample, sense: str, bar: float | None,
    unit: str = "s", rounds: int = ROUNDS, warm_up: bool = True, mean: bool = False,
) -> Row:  # fmt: skip
    """With `mean`, the rounds are averaged: for a time whose rare long runs are part of the figure."""
    middle = statistics.mean if mean else statistics.median
    pairs = [(ours(), baseline()) for _ in range(rounds + warm_up)][warm_up:]
    ratios = [theirs / mine if sense == "faster" else mine / theirs for mine, theirs in pairs]
    mine, theirs = (middle(column) for column in zip(*pairs, strict=True))
    return Row(what, against, unit, mine, theirs, middle(ratios), min(ratios), max(ratios), sense, bar)


def timed(work: Callable[[], object], per: float = 1, repeats: int = 1, wall: bool = False) -> Sample:
    """A sample of the process's CPU seconds, or of wall seconds, for each of `per` things."""
    clock = time.perf_counter if wall else time.process_time

    def sample() -> float:
        started = clock()
        for _ in range(repeats):
            work()
        return (clock() - started) / (per * repeats)

    return sample
