"""A flowgraph as a diagram."""

import json

from .status import RunStatus
from .wiring import Edge, Plan


def as_mermaid(plan: Plan, status: RunStatus) -> str:
    ids = {name: f"b{index}" for index, name in enumerate(plan.blocks)}
    lines = ["flowchart TD"]
    for name in plan.blocks:
        lines.append(f'    {ids[name]}["{_escaped(_block_label(name, status))}"]')
    for edge, port in plan.edges.items():
        arrow = "-.->" if port.feedback else "-->"
        lines.append(f'    {ids[edge.source]} {arrow}|"{_escaped(_edge_label(plan, edge))}"| {ids[edge.target]}')
    return "\n".join(lines) + "\n"


def as_dot(plan: Plan, status: RunStatus) -> str:
    lines = ["digraph psilink {", "    node [shape=box];"]
    for name in plan.blocks:
        lines.append(f"    {_quoted(name)} [label={_quoted(_block_label(name, status))}];")
    for edge, port in plan.edges.items():
        look = f"label={_quoted(_edge_label(plan, edge))}"
        if port.feedback:
            look += ", style=dashed"
        lines.append(f"    {_quoted(edge.source)} -> {_quoted(edge.target)} [{look}];")
    return "\n".join([*lines, "}"]) + "\n"


def _block_label(name: str, status: RunStatus) -> str:
    return f"{name} ({status.load(name):.0%})" if name in status.blocks else name


def _edge_label(plan: Plan, edge: Edge) -> str:
    return str(plan.edges[edge]).removesuffix(" a frame")


def _escaped(text: str) -> str:
    return "".join(f"#{ord(character)};" if character in '"#<>&' else character for character in text)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
