"""Rewrites the measured tables in docs/profiles.md and docs/radio.md, and draws profiles.png, from docs/data."""

import json
import re
from pathlib import Path

from psilink.blocks.codes import load_code
from psilink.blocks.simulation import SweepResult, plots
from psilink.blocks.simulation.trial import esn0_db_of
from psilink.blocks.theory import error_interval, orthogonal_threshold_db

DOCS = Path(__file__).parents[1]
WORKING_POINTS = {40: 2, 128: 1.5, 256: 1, 1024: 0, 4096: -0.4}


def curves(name):
    return SweepResult.load(DOCS / "data" / f"{name}.json").curves


def rivals(k):
    names = {"psilink": f"iot{k}", "CRC-aided polar": f"polar{k}", "NB-IoT turbo": f"turbo{min(k, 1000)}"}
    return {label: curves(name)[0] for label, name in (names | {"The paper's scheme": f"paper{k}"}).items()}


def rate(errors, trials):
    low, high = error_interval(errors, trials)
    return f"{errors:,}/{trials:,} ({f'{low:.1e} to' if errors else 'below'} {high:.1e})".replace("e-0", "e-")


def threshold(curve, fer):
    found = curve.threshold_db(fer)
    if found:
        return f"{found[0]:.2f}"
    return f"below {min(point for point, counts in curve.points.items() if counts.fer < fer):g}"


def table(headings, rows):
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [headings, ["---"] * len(headings), *rows])


def sizes():
    for k, ebn0_db in WORKING_POINTS.items():
        code, counts = load_code(f"iot{k}"), curves(f"iot{k}")[0].points[ebn0_db]
        shape = (
            f"{code.profile.crc.bits}",
            f"{code.decoder_settings.list_size}",
            f"{code.n:,}",
            f"{code.n / 180e3:.3g} s",
        )
        yield (
            code.name,
            *shape,
            ebn0_db,
            f"{esn0_db_of(code, ebn0_db):.1f}",
            rate(counts.errors, counts.frames),
            counts.wrong,
        )


def thresholds():
    for fer, payloads in (1e-2, WORKING_POINTS), (1e-3, (40, 128, 256)):
        for k in payloads:
            measured = (threshold(curve, fer) for curve in rivals(k).values())
            yield f"{fer:.0e}".replace("e-0", "e-"), k, *measured, f"{orthogonal_threshold_db(k, fer):.2f}"


def wrong_frames():
    noise = curves("noise")[0].points[-100]
    yield "iot128 on noise", rate(noise.wrong, noise.frames), ""
    for k in (128, 256):
        worst = max(curves(f"wrong{k}")[0].points.values(), key=lambda counts: counts.wrong)
        scaled = f"{worst.wrong / worst.frames / 1024:.1e}".replace("e-0", "e-")
        yield f"iot{k} with 10 CRC bits fewer, at its worst SNR", rate(worst.wrong, worst.frames), scaled
    for ebn0_db, counts in curves("wrong40")[0].points.items():
        yield "iot40 " + ("on noise" if ebn0_db < -50 else f"at {ebn0_db:g} dB"), rate(counts.wrong, counts.frames), ""


def risks():
    default = curves("wrong40")[0].points | curves("iot40")[0].points
    for risk, points in (
        (0.001, curves("risk40_0.001")[0].points),
        (0.02, default),
        (0.2, curves("risk40_0.2")[0].points),
    ):
        yield (
            risk,
            rate(points[2].errors, points[2].frames),
            *(rate(points[x].wrong, points[x].frames) for x in (2, -1)),
        )


def bursts(wanted):
    runs = json.loads((DOCS / "data" / "bursts.json").read_text())
    for name, run in sorted(runs.items(), key=lambda item: (item[1].get("k", 0), item[1].get("ebn0_db", 0))):
        if wanted(name):
            errors = run["frames_sent"] - run["frames_ok"]
            yield name, rate(errors, run["frames_sent"]), run["frames_undecoded"], run["frames_wrong"]


def tables():
    burst_columns = ["errors/bursts (95% interval)", "found, not decoded", "wrong"]
    return {
        "sizes": table(
            [
                "Profile",
                "CRC",
                "List",
                "n",
                "Air time",
                "Eb/N0, dB",
                "Es/N0, dB",
                "errors/frames (95% interval)",
                "wrong",
            ],
            sizes(),
        ),
        "thresholds": table(["FER", "k", *rivals(40), "Orthogonal"], thresholds()),
        "refinements": table(
            ["Decoder", "errors/frames (95% interval)"],
            (
                (curve.name, rate(curve.points[0.75].errors, curve.points[0.75].frames))
                for curve in curves("refinements")
            ),
        ),
        "wrong": table(["Case", "wrong/frames (95% interval)", "so, with the whole CRC"], wrong_frames()),
        "risks": table(["`--risk`", "errors at 2 dB", "wrong at 2 dB", "wrong at -1 dB"], risks()),
        "designs": table(
            ["Payload", "Eb/N0 for FER 1e-2, dB"], ((k, threshold(curves(f"design{k}")[0], 1e-2)) for k in (200, 680))
        ),
        "bursts": table(
            ["Profile and Eb/N0, dB", *burst_columns], bursts(lambda name: "," not in name and name != "noise")
        ),
        "channels": table(
            ["Channel", *burst_columns],
            ((name.partition(", ")[2], *rest) for name, *rest in bursts(lambda name: "," in name)),
        ),
    }


def draw():
    figure, panels = plots.new_figure(2, 2, size=(5.0, 3.6))
    for axes, k in zip(panels, (40, 128, 256, 1024), strict=True):
        for index, (label, curve) in enumerate(rivals(k).items()):
            plots.draw_fer(axes, curve, label, index)
        plots.draw_fer_limits(axes, [(k, 10**9)])
        axes.set(title=f"{k} payload bits", ylim=(1e-5, 1))
    lines, labels = panels[0].get_legend_handles_labels()
    labels = [label.partition(", $k$")[0] for label in labels]
    figure.legend(lines, labels, loc="outside lower center", ncols=3, fontsize="small", handlelength=3.5)
    plots.save_figure(figure, DOCS / "profiles.png")


if __name__ == "__main__":
    fresh = tables()
    for page in DOCS / "profiles.md", DOCS / "radio.md":
        pattern = r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)"
        page.write_text(
            re.sub(pattern, lambda m: f"{m[1]}\n{fresh[m[2]]}\n\n{m[3]}", page.read_text(), flags=re.DOTALL)
        )
    draw()
