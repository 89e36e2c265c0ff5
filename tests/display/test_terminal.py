"""Progress in a terminal and in a pipe."""

import os
import pty
import subprocess
import termios

from helpers.processes import python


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
