"""Ctrl-C ends a call at once. The calls are made in an interpreter of their own."""

import itertools
import signal
import threading
import time

from helpers.processes import python

ENDLESS = [
    "fm.simulate(model, generations=1e14, replicates=4)",
    "fm.simulate(model.replace(N=1000), generations=1e15)",
    "population.advance(1e14)",
]
CHANGES = ["", "N=1e6, loci=12, U=1e-3, recombination='two_parent'"]
CLONES = "N=1e4, loci=300, U=0.1, r=1, effects={-70: 0.5, 9: 0.5}, recombination=0.01"
CASES = [*itertools.product(ENDLESS, CHANGES), (ENDLESS[-1], CLONES)]

START = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
base = model
"""
CALL = """
model = base.replace({changes})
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


def test_ctrl_c_ends_a_run_and_the_next_call_works():
    calls = [CALL.format(endless=endless, changes=changes) for endless, changes in CASES]
    with python(START + "".join(calls)) as child:
        watchdog = threading.Timer(120, child.kill)  # a call that does not end prints no more
        watchdog.start()
        try:
            for case in CASES:
                assert child.stdout.readline() == "started\n", case
                time.sleep(0.2)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "True 4\n", case
        finally:
            watchdog.cancel()
            child.kill()
