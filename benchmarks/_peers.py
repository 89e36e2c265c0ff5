"""Runs FFPopSim and SLiM on a model. Each gives the CPU seconds of a generation."""

import json
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import fishermuller as fm

SCRIPTS = Path(__file__).parent / "peers"


class Case(NamedTuple):
    """A model with one fraction as its map, the generations to settle, and those to time."""

    model: fm.Model
    settling: int
    timed: int
    genealogy: bool = False


def constants(case: Case) -> dict[str, Any]:
    model = case.model
    return {
        "N": model.N,
        "U": model.U,
        "S": model.s,
        "R": model.r,
        "LOCI": model.loci,
        "FRACTION": model.recombination,
        "TWO_STATES": int(model.sites == 1),
        "DEMES": model.demes or 1,
        "MIGRATION": model.migration or 0,
        "SETTLING": case.settling,
        "TIMED": case.timed,
        "GENEALOGY": int(case.genealogy),
    }


def _printed(command: list[str]) -> float:
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def ffpopsim(python: str, case: Case) -> float:
    command = [python, "-I", str(SCRIPTS / "ffpopsim.py"), json.dumps(constants(case))]
    return _printed(command) / case.timed


def slim(program: str, case: Case) -> float:
    given = [word for name, value in constants(case).items() for word in ("-d", f"{name}={value}")]
    return _printed([program, "-s", "1", *given, str(SCRIPTS / "haploids.slim")]) / case.timed
