"""What is compared with a release: digests of stored frames, and the public interface."""

import dataclasses
import hashlib
import inspect
import json
from functools import cache

import numpy as np
import polars as pl
import typer

import fishermuller as fm
from fishermuller.cli import app


def digest(frame):
    """Of every bit of the numbers and names in a frame."""
    hashed = hashlib.sha256()
    for column in frame:
        if column.dtype == pl.String:
            hashed.update(json.dumps(column.to_list()).encode())
            continue
        flat = column.explode() if column.dtype == pl.List else column
        hashed.update(np.ascontiguousarray(flat.fill_null(-1).to_numpy()).tobytes())
    return hashed.hexdigest()[:16]


def individuals(population):
    """A digest of its classes, without the one column that is rounded."""
    return digest(population.classes().drop("log_frequency"))


def parts(path):
    """What a release recorded in a file of JSON lines."""
    lines = map(json.loads, path.read_text().splitlines())
    return {part: held for line in lines for part, held in line.items()}


@cache
def signatures():
    """The parameters of every public callable as [name, kind, default]; None for the rest."""
    found = {name: getattr(fm, name) for name in fm.__all__}
    for name, owner in list(found.items()):
        if inspect.ismodule(owner):
            members = getattr(owner, "__all__", None) or [
                member
                for member, value in vars(owner).items()
                if getattr(value, "__module__", None) == owner.__name__
            ]
        elif inspect.isclass(owner) and not issubclass(owner, Exception):
            members = list(vars(owner))
            if dataclasses.is_dataclass(owner):
                members += [field.name for field in dataclasses.fields(owner)]
        else:
            continue
        public = (member for member in members if not member.startswith("_"))
        found |= {f"{name}.{member}": getattr(owner, member, None) for member in public}
    return {name: _parameters(value) for name, value in found.items()}


def _parameters(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(value).parameters.values()
    ]


def columns(folder):
    """The columns of every kind of frame, in order, with their types."""
    model = fm.Model(N=1e6, U=1e-3, s=0.05, r=0.1)
    run = {"generations": 3000, "replicates": 4, "seed": 1}
    runs = fm.simulate(fm.grid(model, r=[0, 0.1]), **run)
    short = run | {"generations": 200}
    table = pl.DataFrame({"line": "A", "generation": [1, 2], "w": [1.1, 1.2], "hits": [1, 2]})
    named = {"population": "line", "fitness": "w", "scale": "relative", "mutations": "hits"}
    frames = {
        "simulate": runs,
        "classes": fm.Population(model).classes(),
        "speed": fm.speed(runs),
        "mni": fm.mni(runs),
        "speed_ratio": fm.speed_ratio(runs),
        "estimate_speed": fm.estimate_speed(model, rel_error=0.05, seed=1),
        "advantage": fm.advantage(model, rel_error=0.05, seed=1),
        "sweep": fm.sweep(model, folder, **run).collect(),
        "simulate_classes": fm.simulate_classes(model, **short),
        "waiting_times": fm.waiting_times(model, log_mean_fitness=0.1, **short),
        "fixation": fm.fixation(model.replace(N=1e3), rel_error=0.2, seed=1),
        "mutation_frequencies": fm.mutation_frequencies(
            fm.genealogy(model, generations=200, samples=4, seed=1)
        ),
        "read_experiment": fm.read_experiment(table, **named),
        "simulate_groups": fm.simulate_groups(model, **short),
        "classes of groups": fm.Population(model.replace(demes=2, strains=["a"])).classes(),
        "survival": fm.survival(model.replace(N=10, growth=1), generations=5, seed=1),
        "invasion": fm.invasion(model.replace(N=10, U=0), {"r": 1}, frequency=0.5, seed=1),
        "mock_experiment": fm.mock_experiment(
            {"a": model}, populations=1, generations=[5], noise=0.01, seed=1
        ),
        "simulate_barcodes": fm.simulate_barcodes(model, barcodes=2, generations=[1], reads=5),
        "exact": fm.exact(U="1/10", w="11/10", r="1/2", generations=2).to_frame(),
    }
    return {name: [[c.name, str(c.dtype)] for c in frame] for name, frame in frames.items()}


def flags():
    """For each command, whether each flag or argument is required, and its default."""
    return {
        name: {
            flag: [option.required, repr(option.default) if not option.required else None]
            for option in command.params
            for flag in option.opts + option.secondary_opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
