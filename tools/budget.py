"""psilink budget: the shortest code that closes a link."""

import json
from typing import Annotated, Any

from typer import Exit, Option

from psilink.blocks.simulation.link_budget import (
    Choice,
    Measured,
    measured,
    received_esn0_db,
    shortest_sparse,
    shortest_turbo,
)
from psilink.blocks.support.checks import real_number, whole_number

from .console import FAILED, results, say, table


def budget(
    power: Annotated[float, Option(help="Transmit power in dBm.")] = 23,
    path_loss: Annotated[float, Option(help="In dB, with antenna gains and cable losses counted in.")] = 164,
    noise_figure: Annotated[float, Option(help="The receiver's, in dB.")] = 3,
    symbol_rate: Annotated[float, Option(help="Symbols a second.")] = 15_000,
    bits: Annotated[int | None, Option(help="Only the smallest profile that holds this payload.")] = None,
    margin: Annotated[float, Option(help="dB to keep in hand, as for synchronisation and fading.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object instead of a table.")] = False,
) -> None:
    """Find the shortest code that closes a link, beside NB-IoT's turbo code with repetition."""
    esn0_db = received_esn0_db(
        real_number(power, "--power", -100, 100),
        real_number(path_loss, "--path-loss", 0, 400),
        real_number(noise_figure, "--noise-figure", 0, 100),
        real_number(symbol_rate, "--symbol-rate", 1e-3, 1e12),
    )
    real_number(margin, "--margin", 0, 100)
    profiles = measured("sparse")
    rivals = measured("turbo")
    if bits is not None:
        whole_number(bits, "--bits", 1, profiles[-1].payload_bits)
        profiles = [_smallest_for(bits, profiles)]
        rivals = [_smallest_for(bits, rivals)]
    ours = {code.name: shortest_sparse(code, esn0_db, margin) for code in profiles}
    theirs = {code.name: shortest_turbo(code, esn0_db, margin) for code in rivals}

    if as_json:
        records = {"sparse": _records(ours, symbol_rate), "turbo": _records(theirs, symbol_rate)}
        print(json.dumps({"version": 1, "esn0_db": esn0_db, **records}))
    else:
        _print(esn0_db, ours | theirs, symbol_rate)
    if not any(ours.values()):
        say("No profile closes this link. Lower the symbol rate, or raise the power.")
        raise Exit(FAILED)


def _smallest_for(bits: int, codes: list[Measured]) -> Measured:
    """Or the largest, of which a long payload would take several."""
    return next((code for code in codes if code.payload_bits >= bits), codes[-1])


def _records(choices: dict[str, Choice | None], symbol_rate: float) -> list[dict[str, Any]]:
    return [_record(choice, symbol_rate) for choice in choices.values() if choice]


def _record(choice: Choice, symbol_rate: float) -> dict[str, Any]:
    seconds = choice.symbols / symbol_rate
    return {**choice._asdict(), "air_seconds": seconds, "bits_per_second": choice.payload_bits / seconds}


def _print(esn0_db: float, choices: dict[str, Choice | None], symbol_rate: float) -> None:
    results.print(f"Es/N0 is {esn0_db:.1f} dB. For FER 1e-2 in white noise, with perfect synchronisation:")
    lines = table("Shortest code", "bits", "symbols", "air time, s", "bit/s", "margin, dB")
    for name, choice in choices.items():
        if choice is None:
            lines.add_row(name, "", "does not close")
            continue
        record = _record(choice, symbol_rate)
        pace = _figure(record["air_seconds"]), _figure(record["bits_per_second"])
        lines.add_row(choice.name, f"{choice.payload_bits:,}", f"{choice.symbols:,}", *pace, f"{choice.margin_db:.2f}")
    results.print(lines)
    results.print("No code is offered shorter than it was measured, so a strong link has margin to spare.")
    results.print("A burst's pilots and synchronisation cost 1 to 2 dB more: allow for them with --margin.")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
