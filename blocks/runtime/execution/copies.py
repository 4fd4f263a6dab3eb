"""Replicated stages: the graph with copies of their blocks, and its figures under the user's names again."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from ..block import Block
from ..ports import Port
from ..replication import Gather, Scatter, replicas_of
from ..status import BlockStatus
from ..wiring import Edge, Plan

_SUMS = "frames_in", "frames_out", "frames_dropped", "items", "cpu_seconds", "messages"


class Copies:
    """`blocks` and `edges` begin as the plan's, and `replicate` changes them."""

    def __init__(self, plan: Plan) -> None:
        self.blocks: dict[str, Block] = dict(plan.blocks)
        self.edges: dict[Edge, Port] = dict(plan.edges)
        self.names = {name: [name] for name in plan.blocks}  # of each block's copies
        self._plan = plan

    def replicate(self, names: list[str], workers: int) -> list[list[str]]:
        """Returns each worker's blocks. The first worker has the user's own."""
        originals = [self.blocks.pop(name) for name in names]
        touching = {edge: self.edges.pop(edge) for edge in list(self.edges) if {edge.source, edge.target} & set(names)}
        (entering,) = (edge for edge in touching if edge.source not in names)
        leaving = [edge for edge in touching if edge.target not in names]
        scatter, gather = f"Scatter to {entering.target}", f"Gather from {leaving[0].source}"
        length = originals[names.index(entering.target)].inputs[entering.input].length
        self.blocks[scatter] = Scatter(replace(touching[entering], length=length), workers)  # it cuts a stream for all
        self.blocks[gather] = Gather(touching[leaving[0]], [f"the stage of {', '.join(names)}"] * workers)
        self.edges[replace(entering, target=scatter, input="in")] = touching[entering]
        self.edges |= {replace(edge, source=gather, output="out"): touching[edge] for edge in leaving}
        self.names |= {name: [f"{name}[worker {index}]" for index in range(workers)] for name in names}
        for index in range(workers):
            for name, block in zip(names, replicas_of(originals) if index else originals, strict=True):
                self.blocks[self.names[name][index]] = block
            for edge, port in touching.items():
                source = (self.names[edge.source][index], edge.output) if edge != entering else (scatter, str(index))
                target = (self.names[edge.target][index], edge.input) if edge not in leaving else (gather, str(index))
                self.edges[Edge(*source, *target)] = port
        return [[self.names[name][index] for name in names] for index in range(workers)]

    def original(self, name: str) -> str:
        return next((one for one, copies in self.names.items() if name in copies), name)

    def merged(self, status: dict[str, BlockStatus]) -> dict[str, BlockStatus]:
        """For each of the user's blocks, the sum of its copies."""
        if len(self.blocks) == len(self.names):
            return {name: status[name] for name in self.names}
        return {name: self._sum(name, [status[one] for one in copies]) for name, copies in self.names.items()}

    @cached_property
    def _edges_of(self) -> dict[str, tuple[dict[str, list[str]], dict[str, list[str]]]]:
        """For each of a block's edges out, and in: the edge that stands for it at each of the block's copies."""
        leaving = {(edge.source, edge.output): edge for edge in self.edges}
        entering = {(edge.target, edge.input): str(edge) for edge in self.edges}
        return {
            name: (
                {
                    str(e): [str(e if e in self.edges else leaving[one, e.output]) for one in copies]
                    for e in self._plan.edges
                    if e.source == name
                },
                {str(e): [entering[one, e.input] for one in copies] for e in self._plan.edges if e.target == name},
            )
            for name, copies in self.names.items()
        }

    def _sum(self, name: str, parts: list[BlockStatus]) -> BlockStatus:
        sent, received = self._edges_of[name]
        sums: dict[str, Any] = {key: sum(getattr(part, key) for part in parts) for key in _SUMS}
        return parts[0].changed(
            name=name,
            sent={edge: sum(p.sent.get(e, 0) for p, e in zip(parts, own, strict=True)) for edge, own in sent.items()},
            received={
                edge: sum(p.received.get(e, 0) for p, e in zip(parts, own, strict=True))
                for edge, own in received.items()
            },
            items_out=_added([part.items_out for part in parts]),
            losses=_added([part.losses for part in parts]),
            busy_seconds=sum(part.busy_seconds for part in parts) / len(parts),
            waiting_for=parts[0].waiting_for if all(part.waiting_for for part in parts) else None,
            finished=all(part.finished for part in parts),
            completed=all(part.completed for part in parts),
            failure=next((part.failure for part in parts if part.failure), None),
            **sums,
        )


def _added(counts: list[dict[str, int]]) -> dict[str, int]:
    return {key: sum(one.get(key, 0) for one in counts) for some in counts for key in some}
