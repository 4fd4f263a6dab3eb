"""Flowgraphs in the background."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from queue import Queue

from psilink.blocks import ANY, Block, Flowgraph


@contextmanager
def running(*chain, transport="inproc"):
    """Yields the graph, whose `outcome` is a future. It is stopped on the way out."""
    graph = chain[0] if isinstance(chain[0], Flowgraph) else Flowgraph().connect(*chain)
    with ThreadPoolExecutor(1) as pool:
        graph.outcome = pool.submit(graph.run, transport)
        try:
            yield graph
        finally:
            graph.stop()


class QueueSink(Block):
    inputs = {"in": ANY}

    def __init__(self):
        self.queue = Queue()

    def process(self, port, frames):
        for row in range(len(frames)):
            self.queue.put(frames[row : row + 1])
        return ()

    def take(self, count=None):
        return self.queue.get(timeout=30) if count is None else [self.take() for _ in range(count)]


class QueueSource(Block):
    """Sends what is put, until None."""

    def __init__(self, port=ANY):
        self.outputs, self.queue = {"out": port}, Queue()
        self.put = self.queue.put

    def generate(self):
        while not self.stopping.is_set():
            if self.queue.empty():
                self.stopping.wait(0.005)
            elif (item := self.queue.get()) is None:
                return
            else:
                yield item
