"""Reads the TOML file that describes a sweep."""

import os
from typing import Any

from fishermuller._util import checks as check
from fishermuller._util.arguments import parse_seed
from fishermuller._util.paths import parse_path
from fishermuller.io import model_files, toml
from fishermuller.model import Model
from fishermuller.simulation.ensembles import parse_record_every


def read(
    file: str | os.PathLike[str], model_file: str | os.PathLike[str] | None = None
) -> tuple[list[Model], dict[str, Any]]:
    """Read and check the models and the run arguments of `sweep`.

    The sweep file's own arguments override those of `model_file`.
    """
    base = {} if model_file is None else model_files.read_axes(model_file)
    path = parse_path("the sweep file", file)
    with toml.naming(path):
        tables = model_files.checked_tables(toml.load(path))
        own = model_files.axes_of(tables["model"], tables["sweep"])
        overrides = own if base and not own.keys() & {"strains", "demes"} else ()
        models = model_files.models_over(model_files.overridden(base, own), overrides)
        return models, _run(tables["run"])


def _run(table: dict[str, Any]) -> dict[str, Any]:
    run: dict[str, Any] = toml.numbers(table)
    for name, least in (("generations", 0), ("replicates", 1)):
        if name not in run:
            raise ValueError(f"{name} is missing: give it under [run]")
        run[name] = check.whole(name, run[name], least)
    parse_record_every(run.get("record_every"), run["generations"])
    parse_seed(run.get("seed"))
    if "rows" in run:
        run["rows"] = check.choice("rows", run["rows"], ("runs", "groups"))
    return run
