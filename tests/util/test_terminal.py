"""Progress in a terminal, in a pipe and in a command's log."""

import os
import pty
import re
import select
import termios
from types import SimpleNamespace

import pytest

import fishermuller as fm
from fishermuller._util import progress
from helpers.processes import python


def test_a_bar_shows_in_a_terminal():
    """The run never ends, so it lasts long enough on any machine."""
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    with python("fm.simulate(model, generations=1e15)", stderr=terminal) as child:
        try:
            while b"gen/s" not in shown:
                assert select.select([screen], [], [], 300)[0], shown
                shown += os.read(screen, 4096)
        finally:
            child.kill()
            os.close(screen)
            os.close(terminal)
        assert child.stdout.read() == ""
    assert b"\n" not in shown


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_call_from_python_writes_nothing_to_a_pipe(capsys):
    with progress.progress_bar(None, 100) as report:
        assert report is None
    progress.announce("seed: 1")
    assert capsys.readouterr() == ("", "")


def test_a_command_logs_a_day_in_few_whole_lines(clock, capsys):
    with progress.as_command(), progress.progress_bar(None, 86400) as report:
        for clock.now in range(86400):
            report(clock.now)
    out, err = capsys.readouterr()
    lines = err.splitlines()
    assert out == "" and "\r" not in err and 144 < len(lines) < 200
    assert lines[0] == "0%, 10.0/86.4k gen after 00:10, 23:59:50 left"
    assert lines[-1].startswith("100%, 86.4k/86.4k gen")


@pytest.mark.parametrize(("asked", "seconds"), [(None, 9), (False, 1000)])
def test_a_command_that_is_short_or_told_so_logs_nothing(asked, seconds, clock, capsys):
    with progress.as_command(), progress.progress_bar(asked, 10) as report:
        clock.now = seconds
        if report:
            report(5)
    assert capsys.readouterr() == ("", "")


def test_each_stage_gets_a_line_and_a_stopped_run_claims_no_end(clock, capsys):
    with pytest.raises(KeyboardInterrupt), progress.progress_bar(True, None, " copies") as report:
        for done in range(6):
            report.stage = f"round {done // 3}"
            report(1000 * done)
        raise KeyboardInterrupt
    lines = capsys.readouterr().err.splitlines()
    assert lines[1:] == ["round 0: 0 copies after 00:00", "round 1: 3.00k copies after 00:00"]


def test_a_sweep_s_log_begins_with_the_seed_of_its_folder(tmp_path, capsys):
    for _ in range(2):
        with progress.as_command():
            runs = fm.sweep(fm.Model(N=10, U=0.1, s=0.1), tmp_path, generations=1, replicates=1)
        assert re.match(f"seed: {runs.collect()['seed'][0]}\n", capsys.readouterr().err)
