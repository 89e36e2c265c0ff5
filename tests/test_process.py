"""What only a separate process shows: Ctrl-C, the progress bar, memory and imports."""

import os
import pty
import signal
import subprocess
import sys
import termios
import time

import pytest

PREAMBLE = "import fishermuller as fm\nmodel = fm.Model(N=1e9, U=1e-6, s=0.01, r=1e-3)\n"


def python(code, **arguments):
    command = [sys.executable, "-c", PREAMBLE + code]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **arguments)


@pytest.mark.parametrize(
    "endless",
    [
        "fm.simulate(model, generations=1e14, replicates=4)",
        "fm.simulate(model.replace(N=1000), generations=1e15)",
        "population.advance(1e14)",
    ],
)
@pytest.mark.parametrize("changes", ["", "N=1e6, loci=12, U=1e-3, recombination='two_parent'"])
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


def test_a_bar_shows_in_a_terminal_only():
    code = "from fishermuller._display import progress\nprogress._DELAY_SECONDS = 0\n"
    code += "fm.simulate(model, generations=1e5)"
    with python(code, stderr=subprocess.PIPE) as child:
        assert child.communicate() == ("", "")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with python(code, stderr=terminal) as child:
        assert child.communicate()[0] == ""
    os.set_blocking(screen, False)
    assert b"gen/s" in os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)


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
