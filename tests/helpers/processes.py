"""Code in an interpreter of its own."""

import subprocess
import sys

PREAMBLE = "import fishermuller as fm\nmodel = fm.Model(N=1e9, U=1e-6, s=0.01, r=1e-3)\n"


def python(code, **arguments):
    command = [sys.executable, "-c", PREAMBLE + code]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **arguments)
