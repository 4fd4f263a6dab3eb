"""The paper's two tables, with its printed values beside the computed ones."""

from psilink.blocks import theory

# As printed by Dumer and Gharavi.
PRINTED_BIORTHOGONAL = {18: (0.60, 0.22, 0.04), 30: (0.43, 0.08, 0.0045)}  # at 0, 1 and 2 dB
PRINTED_MULTILEVEL = {  # b: rho_c, kappa in dB, kappa / ln 2 - 1
    100: (0.404, -1.5655, 6e-3),
    1000: (0.3621, -1.5890, 7e-4),
    10000: (0.3623, -1.5915, 6e-5),
    25000: (0.3623, -1.5917, 1e-5),
}


def tables_as_markdown() -> str:
    lines = [
        "Table 1. Bound on the word error rate of biorthogonal codes: computed (printed).\n",
        "| m | 0 dB | 1 dB | 2 dB |\n|---|---|---|---|",
    ]
    for m, printed in PRINTED_BIORTHOGONAL.items():
        pairs = zip(theory.biorthogonal_bound(m, [0, 1, 2]), printed, strict=True)
        lines.append(f"| {m} | " + " | ".join(f"{ours:.3g} ({theirs:g})" for ours, theirs in pairs) + " |")

    lines += [
        "\nTable 2. The least Eb/N0 with b levels: computed (printed).\n",
        "| b | c | rho_c | kappa, dB | kappa / ln 2 - 1 |\n|---|---|---|---|---|",
    ]
    for b, (printed_rate, printed_kappa, printed_gap) in PRINTED_MULTILEVEL.items():
        kappa, c, rate = theory.multilevel_optimum(b)
        gap = theory.from_db(kappa - theory.SHANNON_LIMIT_DB) - 1
        lines.append(
            f"| {b} | {c:.3f} | {rate:.4f} ({printed_rate}) | {kappa:.4f} ({printed_kappa:.4f}) "
            f"| {gap:.1e} ({printed_gap:.0e}) |"
        )
    return "\n".join(lines) + "\n"
