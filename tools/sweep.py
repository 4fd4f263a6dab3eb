"""psilink sweep: error rates against Eb/N0."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from psilink.blocks import InputError, simulation
from psilink.blocks.codes import DEFAULT_PROFILE, Code, load_code
from psilink.blocks.codes.catalogue import RIVAL_FORMS, decoder_options
from psilink.blocks.support.checks import real_number
from psilink.blocks.support.paths import check_writable

from . import console
from .ranges import parse_range
from .sweep_report import print_sweep, sweep_progress

_CODES_HELP = f"Profiles by name or path, and rivals: {', '.join(RIVAL_FORMS.values())}. Default: {DEFAULT_PROFILE}."


def sweep(
    codes: Annotated[list[str] | None, Argument(help=_CODES_HELP, show_default=False)] = None,
    ebn0: Annotated[str, Option(help="Eb/N0 in dB: START:STOP:STEP, or a list such as 0,0.5,1.")] = "0:1.5:0.5",
    errors: Annotated[int, Option(help="A point stops at this many frame errors,")] = 100,
    frames: Annotated[int, Option(help="or at this many frames.")] = 100_000,
    seconds: Annotated[float | None, Option(help="The whole sweep stops after this long; it can be resumed.")] = None,
    target: Annotated[str, Option(help="Report the Eb/N0 needed for these frame error rates.")] = "1e-2",
    output: Annotated[Path, Option(help="Counts are saved here as JSON, and resumed from here.")] = Path("sweep.json"),
    extend: Annotated[bool, Option("--extend", help="Add codes, points or higher limits to the saved sweep.")] = False,
    csv: Annotated[Path | None, Option(help="Also write a CSV table here.")] = None,
    plot: Annotated[Path | None, Option(help="Also draw a figure here: .png, .pdf or .svg.")] = None,
    list_size: Annotated[int | None, Option(help="The largest list, for the codes that have one.")] = None,
    risk: Annotated[float | None, Option(help="For profiles: the chance of being wrong that drops a frame.")] = None,
    workers: Annotated[int | None, Option(help="Local processes. [default: one a core]")] = None,
    scheduler: Annotated[str | None, Option(help="Run on this Dask scheduler, such as tcp://127.0.0.1:8786.")] = None,
    seed: Annotated[int, Option(help="Fixes the payloads and the noise, whatever the workers.")] = 0,
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON instead of tables.")] = False,
) -> None:
    """Measure FER, BER and undetected errors against Eb/N0."""
    names = codes or [DEFAULT_PROFILE]
    loaded = _load(names, list_size, risk)
    targets = [real_number(fer, "--target", 1e-15, 0.999) for fer in parse_range(target, "--target")]
    _check_outputs([path for path in (output, csv, plot) if path], names)
    if plot:
        from psilink.blocks.simulation import plots

        plots.check_figure_path(plot)

    outcome = console.DONE
    try:
        with sweep_progress() as progress:
            result = simulation.sweep(
                loaded, parse_range(ebn0, "--ebn0"), errors=errors, frames=frames, seconds=seconds, seed=seed,
                path=output, extend=extend, workers=workers, scheduler=scheduler, progress=progress,
            )  # fmt: skip
    except KeyboardInterrupt:
        if not output.exists():
            raise
        result = simulation.SweepResult.load(output)
        outcome = console.INTERRUPTED

    if csv:
        result.save_csv(csv)
    if plot:
        plots.plot_sweep(result, plot)
    if as_json:
        print(result.to_json(), end="")
    else:
        print_sweep(result, targets)
    console.say(f"Saved in {output}." + ("" if result.complete else " It is unfinished: run it again to resume."))
    raise Exit(outcome)


def _load(names: list[str], list_size: int | None, risk: float | None) -> list[Code]:
    """In a comparison, a decoder option goes to the codes that have it."""
    if len(names) == 1:
        return [load_code(names[0], list_size, risk)]
    return [
        load_code(name, list_size if "list_size" in own else None, risk if "risk" in own else None)
        for name in names
        for own in [decoder_options(name)]
    ]


def _check_outputs(paths: list[Path], inputs: list[str]) -> None:
    for path in paths:
        check_writable(path)
    if len({path.resolve() for path in paths} - {Path(name).resolve() for name in inputs}) < len(paths):
        raise InputError("--output, --csv and --plot must each have a file of their own, and none may be a profile")
