"""psilink incremental: the energy that flowgraphs/incremental_link.py spends, beside fixed repetition."""

import json
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from typer import Option

from psilink.blocks import ErrorMeter, InputError, RandomSource
from psilink.blocks.codes import MultilevelCode, load_code
from psilink.blocks.codes.incremental import prefix_codes
from psilink.blocks.codes.sparse.diagonals import MAX_SYMBOLS
from psilink.blocks.fec.incremental import STEP_DB
from psilink.blocks.radio.noise import noise_sigma
from psilink.blocks.simulation import simulate
from psilink.blocks.support.checks import whole_number
from psilink.blocks.support.paths import check_writable
from psilink.blocks.support.units import ebn0_from_esn0
from psilink.blocks.theory import error_interval
from psilink.flowgraphs.incremental_link import incremental_link

from .console import results, say, table
from .ranges import parse_range


class Outcome(NamedTuple):
    """Of one scheme at one SNR."""

    frames: int
    lost: int
    wrong: int
    mean_symbols: float
    ebn0_db: float | None  # all the energy sent, over the bits delivered. None if none was.


class Comparison(NamedTuple):
    esn0_db: float
    incremental: Outcome
    repetition: Outcome


def incremental(
    profile: Annotated[str, Option(help="A sparse profile's name or path.")] = "nb128",
    esn0: Annotated[str, Option(help="The Es/N0 values in dB, which the sender is not told.")] = "-23:-5:3",
    repeats: Annotated[int, Option(help="Of the fixed scheme. The incremental one may send as many symbols.")] = 4,
    step: Annotated[float, Option(help="The energy added between tries, in dB.")] = STEP_DB,
    frames: Annotated[int, Option(help="At each Es/N0.")] = 100,
    list_size: Annotated[int, Option(help="The largest list. Most tries fail, so a long one is slow.")] = 16,
    risk: Annotated[float | None, Option(help="The chance of a wrong frame, over all its tries.")] = None,
    seed: Annotated[int, Option(help="Fixes the payloads and the noise.")] = 0,
    plot: Annotated[Path | None, Option(help="Draw the energies in this file.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object instead of a table.")] = False,
) -> None:
    """Compare incremental redundancy with fixed repetition, over a range of SNR."""
    code = load_code(profile)
    if not isinstance(code, MultilevelCode):
        raise InputError(f"{code.name} has one length; use a sparse profile, such as nb128")
    code = code.with_decoder(list_size=list_size, risk=code.decoder_settings.risk if risk is None else risk)
    longest = code.with_length(code.n * whole_number(repeats, "--repeats", 1, max(1, MAX_SYMBOLS // code.n)))
    tries = len(prefix_codes(longest, step))
    whole_number(frames, "--frames", 1)
    points = parse_range(esn0, "--esn0")
    for esn0_db in points:
        noise_sigma(esn0_db)
    if plot:
        from psilink.blocks.simulation.plots import check_figure_path

        check_figure_path(plot)
        check_writable(plot)

    say(f"{code.name} sent {repeats} times, against up to {tries} tries in as many symbols.")
    rows = [
        Comparison(x, _incremental(longest, x, step, frames, seed), _repeated(code, x, repeats, frames, seed))
        for x in points
    ]
    if as_json:
        records = [
            {"esn0_db": x, "incremental": ours._asdict(), "repetition": fixed._asdict()} for x, ours, fixed in rows
        ]
        print(json.dumps({"version": 1, "profile": code.name, "repeats": repeats, "tries": tries, "points": records}))
    else:
        _print(rows)
    if plot:
        _draw(rows, f"{code.name}, sent {repeats} times", plot)


def _incremental(code: MultilevelCode, esn0_db: float, step_db: float, frames: int, seed: int) -> Outcome:
    meter = ErrorMeter()
    status = incremental_link(code, RandomSource(code.k, frames, seed), meter, esn0_db, step_db, seed).run()
    symbols = status.blocks["IncrementalSender"].report["symbols_sent"]
    return _outcome(code.k, esn0_db, frames, meter.frames_lost, meter.frames_wrong, symbols)


def _repeated(code: MultilevelCode, esn0_db: float, repeats: int, frames: int, seed: int) -> Outcome:
    """Copies that are added up are one frame with all their energy."""
    counts = simulate(code, ebn0_from_esn0(esn0_db, code.k, repeats * code.n), frames, seed)
    return _outcome(code.k, esn0_db, frames, counts.lost, counts.wrong, frames * repeats * code.n)


def _outcome(k: int, esn0_db: float, frames: int, lost: int, wrong: int, symbols: int) -> Outcome:
    delivered = frames - lost - wrong
    ebn0_db = round(ebn0_from_esn0(esn0_db, k * delivered, symbols), 3) if delivered else None
    return Outcome(frames, lost, wrong, symbols / frames, ebn0_db)


def _print(rows: list[Comparison]) -> None:
    schemes = {
        "Incremental redundancy": [row.incremental for row in rows],
        "Fixed repetition": [row.repetition for row in rows],
    }
    for title, outcomes in schemes.items():
        lines = table("Es/N0, dB", "mean symbols", "Eb/N0 a delivered bit, dB", "errors/frames (95% interval)", "wrong")
        for row, (frames, lost, wrong, symbols, ebn0_db) in zip(rows, outcomes, strict=True):
            low, high = error_interval(lost + wrong, frames)
            energy = "none delivered" if ebn0_db is None else f"{ebn0_db:.2f}"
            errors = f"{lost + wrong:,}/{frames:,} ({low:.2g} to {high:.2g})"
            lines.add_row(f"{row.esn0_db:g}", f"{symbols:,.0f}", energy, errors, str(wrong))
        results.print(title)
        results.print(lines)


def _draw(rows: list[Comparison], fixed_label: str, path: Path) -> None:
    from psilink.blocks.simulation import plots

    figure, (axes,) = plots.new_figure()
    x = [row.esn0_db for row in rows]
    axes.plot(
        x, np.array([row.incremental.ebn0_db for row in rows], float), label="incremental redundancy", **plots.style(0)
    )
    axes.plot(x, np.array([row.repetition.ebn0_db for row in rows], float), label=fixed_label, **plots.style(1))
    axes.set(xlabel="$E_s/N_0$ (dB), unknown to the sender", ylabel="Energy a delivered bit, over $N_0$ (dB)")
    axes.legend()
    plots.save_figure(figure, path)
