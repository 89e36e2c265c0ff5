"""Ctrl-C ends a call at once. Each case has an interpreter of its own."""

import itertools
import signal
import time

import pytest

from helpers.processes import python

ENDLESS = [
    "fm.simulate(model, generations=1e14, replicates=4)",
    "fm.simulate(model.replace(N=1000), generations=1e15)",
    "population.advance(1e14)",
]
CHANGES = ["", "N=1e6, loci=12, U=1e-3, recombination='two_parent'"]
CLONES = "N=1e4, loci=300, U=0.1, r=1, effects={-70: 0.5, 9: 0.5}, recombination=0.01"


@pytest.mark.parametrize(
    ("endless", "changes"), [*itertools.product(ENDLESS, CHANGES), (ENDLESS[-1], CLONES)]
)
def test_ctrl_c_ends_a_run_and_the_next_call_works(endless, changes):
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
model = model.replace({changes})
population = fm.Population(model, seed=1)
try:
    print("started", flush=True)
    {endless}
except KeyboardInterrupt:
    again = fm.Population(model, seed=1)
    again.advance(population.generation + 1)
    population.advance(1)
    print(again.classes().equals(population.classes()), len(fm.simulate(model, generations=3)))
"""
    with python(code) as child:
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(0.2)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "True 4\n"
        finally:
            child.kill()
