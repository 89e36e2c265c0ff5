"""What `make run` shows: the advantage of sex as a table and a plot, and how it comes about."""

from pathlib import Path

import polars as pl

import fishermuller as fm
from analysis import fisher_muller
from analysis._figures import panels, save

MODEL = fm.Model(N=1e9, U=1e-6, s=0.01)
# In smaller populations mutations are rare, and the ratio takes far longer to measure.
SIZES = [1e5, 1e6, 1e7, 1e9, 1e12, 1e20, 1e50]
RATES = [1e-5, 1e-3, 1]
OUT = Path("results")


def table(ratios: pl.DataFrame) -> str:
    """A row for each N, and a column for each r."""
    lines = [f"{'N':>6}" + "".join(f"{f'r = {r:g}':>18}" for r in RATES)]
    for (exponent,), rows in ratios.group_by("log10_N", maintain_order=True):
        pairs = rows.sort("r").select("ratio", "ratio_se").rows()
        cells = [f"{ratio:.3f} +- {error:.3f}" for ratio, error in pairs]
        lines.append(f"{f'1e{exponent:g}':>6}" + "".join(f"{cell:>18}" for cell in cells))
    return "\n".join(lines)


def main() -> None:
    print("Simulating populations with and without sex (under a minute) ...", flush=True)
    OUT.mkdir(exist_ok=True)
    ratios = fm.advantage(fm.grid(MODEL, N=SIZES, r=RATES), rel_error=0.02, seed=1)
    (ax,) = panels()
    fm.plot.ratio(ratios, ax=ax)
    save(ax, ratios, OUT / "advantage")
    fisher_muller.make(OUT, precise=False)

    print("\nHow many times faster N individuals adapt with sex, +- one standard error.")
    print(f"Two loci recombine at rate r, with U = {MODEL.U:g} and s = {MODEL.s:g}.\n")
    print(table(ratios))
    print(f"\nThe advantage against N:    {OUT / 'advantage.png'}")
    print(f"The Fisher-Muller diagram:  {OUT / 'fisher_muller.png'}")
    print("Next: docs/tutorial.md, or .venv/bin/fishermuller --help")


if __name__ == "__main__":
    main()
