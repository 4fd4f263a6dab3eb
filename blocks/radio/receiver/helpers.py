"""Threads that share a search's work."""

import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Generic, TypeVar

Job = TypeVar("Job")
Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")


class Helpers:
    """Does jobs on so many threads, of which the caller's is one. The others last until `rest`."""

    def __init__(self, threads: int) -> None:
        self.threads, self.cpu_seconds = threads, 0.0
        self._pool: ThreadPoolExecutor | None = None

    def map(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        waiting, results = iter(list(enumerate(jobs))), {}

        def take_turns() -> None:
            for number, job in waiting:
                results[number] = work(job)

        others = [self.start(take_turns) for _ in range(min(self.threads, len(jobs)) - 1)]
        take_turns()
        for other in others:
            if not other.cancel():
                other.result()
        return [results[number] for number in range(len(jobs))]

    def start(self, job: Callable[[], Result]) -> Future[Result]:
        """Have one of the other threads do a job."""

        def timed() -> Result:
            started, result = time.thread_time(), job()
            spent = time.thread_time() - started
            self.cpu_seconds += spent
            return result

        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "psilink search")
        return self._pool.submit(timed)

    def rest(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None


class WorkAhead(Generic[Key, Result]):
    """Has the helpers do jobs that will probably be asked for. A job's result must not depend on when it is done."""

    def __init__(self, helpers: Helpers) -> None:
        self._helpers = helpers
        self._started: dict[Key, Future[Result]] = {}

    def result(self, work: Callable[[Key], Result], job: Key, likely_next: Sequence[Key]) -> Result:
        """Return a job's result. Meanwhile the jobs that are `likely_next` are done, and no others are begun."""
        for other, future in list(self._started.items()):
            if other not in likely_next and future.cancel():
                del self._started[other]
        for other in likely_next:
            if other not in self._started:
                self._started[other] = self._helpers.start(partial(work, other))
        if (wanted := self._started.pop(job, None)) is None:
            return work(job)
        for other in likely_next:  # rather than wait for a helper
            if not wanted.done() and self._started[other].cancel():
                self._started[other] = Future()
                self._started[other].set_result(work(other))
        return wanted.result()

    def drop(self) -> None:
        """Forget every job. One that a helper has begun still runs to its end."""
        while self._started:
            self._started.popitem()[1].cancel()
