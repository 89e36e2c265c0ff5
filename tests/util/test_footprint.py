"""What a process holds and imports."""

from helpers.processes import python


def test_memory_does_not_grow_with_time():
    code = """
import psutil
population = fm.Population(fm.Model(N=1e6, U=0.5, s=0.5, r=0.5), seed=1)
population.advance(1000)
before = psutil.Process().memory_info().rss
population.advance(300_000)
print(psutil.Process().memory_info().rss - before, population.log_mean_fitness)
"""
    with python(code) as child:
        growth, log_mean_fitness = map(float, child.communicate()[0].split())
    assert log_mean_fitness > 1e5
    assert growth < 1e6


def test_importing_and_simulating_load_nothing_heavy():
    code = "import sys\nfm.simulate(model, generations=1)\n"
    code += "print([name for name in ('matplotlib', 'dask', 'scipy') if name in sys.modules])"
    with python(code) as child:
        assert child.communicate()[0] == "[]\n"
