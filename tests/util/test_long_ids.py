"""Memory does not grow as the rows times the length of a model's id."""

import sys

import pytest

from helpers.processes import python

CODE = """
import itertools, os, resource, tempfile, warnings
from matplotlib.figure import Figure

warnings.simplefilter("ignore")
landscape = {g: sum(g) / 7e3 for g in itertools.product((0, 1), repeat=12)}
model = fm.Model(N=10, U=0.1, loci=12, sites=1, landscape=landscape)

def peak(folder, replicates):
    run = {"generations": 100, "replicates": replicates, "seed": 1, "threads": 1}
    runs = fm.sweep(model, folder, **run)
    fm.plot.trajectories(runs, ax=Figure().subplots())
    fm.write(runs, f"{folder}/a.json")
    fm.write(runs.collect(), f"{folder}/a.csv")
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

with tempfile.TemporaryDirectory() as folder:
    for name in ("a.csv", "a.json"):
        os.symlink(os.devnull, f"{folder}/{name}")
    before = peak(folder, 1)
    print(peak(folder, 20) - before, len(model.id) * 101 * 20)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's unit")
def test_plots_files_and_sweeps_of_a_large_landscape():
    with python(CODE) as child:
        growth, spelled_out = map(int, child.communicate()[0].split())
    assert spelled_out > 2.5e8
    assert growth < spelled_out / 2
