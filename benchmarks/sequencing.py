"""What barcodes and the frequencies of mutations cost at the depth of an experiment."""

import io
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

import fishermuller as fm
from benchmarks._timing import duration, header, in_new_process, row


def _cpu(run: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return run(), time.process_time() - start


def _drawn(plot: Callable[..., Any], data: Any) -> None:
    figure = Figure(layout="constrained")
    plot(data, ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="png")


def _barcodes(scale: float) -> tuple[int, float, float]:
    effects = fm.exponential_effects(mean=0.02, s=0.002)
    size = fm.serial_transfer(7e7 * scale, doublings=8)
    model = fm.Model(N=size, U=1e-5, s=0.002, loci=1, effects=effects)
    run: dict[str, Any] = {
        "barcodes": 5e5 * scale,
        "generations": range(0, 169, 8),
        "reads": 1e7 * scale,
    }
    rows, spent = _cpu(partial(fm.simulate_barcodes, model, **run, seed=1, progress=False))
    return len(rows), spent, _cpu(partial(_drawn, fm.plot.barcodes, rows))[1]


def _mutations(scale: float) -> tuple[int, float, float]:
    size = fm.serial_transfer(7e7 * scale, doublings=8)
    model = fm.Model(N=size, U=3e-3, s=0.02, loci=1, effects={-1: 0.3, 0: 0.699, 1: 0.001})
    samples = dict.fromkeys(range(0, 1001, 40), round(10_000 * scale))
    ts, spent = _cpu(partial(fm.genealogy, model, generations=1000, samples=samples, seed=1))
    return ts.num_mutations, spent, _cpu(partial(_drawn, fm.plot.frequencies, ts))[1]


def main() -> None:
    header("case", "rows or mutations", "CPU time", "to draw", "peak memory")
    for name, case, scale in [
        ("5e4 barcodes from 7e6 cells, 1e6 reads at 21 times", _barcodes, 0.1),
        ("5e5 barcodes from 7e7 cells, 1e7 reads at 21 times", _barcodes, 1),
        ("passengers from 7e6 cells, 1,000 samples at 26 times", _mutations, 0.1),
        ("passengers from 7e7 cells, 10,000 samples at 26 times", _mutations, 1),
    ]:
        (size, spent, drawing), peak = in_new_process(partial(case, scale))
        row(name, f"{size:.3g}", duration(spent), duration(drawing), f"{peak:.0f} MB")


if __name__ == "__main__":
    main()
