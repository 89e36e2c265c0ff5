"""What is compared with a release: fingerprints of seeded runs, and the public interface."""

import dataclasses
import hashlib
import inspect
import warnings

import numpy as np
import polars as pl
import typer

import fishermuller as fm
from fishermuller.cli import app
from fishermuller.population import work_done


def digest(frame):
    """Of every bit of the numbers in a frame."""
    hashed = hashlib.sha256()
    for column in frame:
        flat = column.explode() if column.dtype == pl.List else column
        hashed.update(np.ascontiguousarray(flat.fill_null(-1).to_numpy()).tobytes())
    return hashed.hexdigest()[:16]


def fingerprint(case):
    """The rows of two replicates, and the classes and the work of a third."""
    model, generations = fm.Model.from_id(case["model"]), case["generations"]
    start = {"seed": case["seed"], "initial": {tuple(k): n for k, n in case["initial"]} or None}
    runs = fm.simulate(model, generations=generations, replicates=2, **start)
    one = fm.Population(model, replicate=2, **start)
    one.advance(generations)
    recorded = ["generation", "log_mean_fitness", "mean_mutations", "guess_speed", "lead"]
    classes = one.classes()["mutations", "count", "log_frequency"]
    # The work decides where an estimator stops, so seeded estimates depend on it.
    return {"rows": digest(runs[recorded]), "classes": digest(classes), "work": work_done(one)}


def estimate(case):
    """The numbers of one seeded analysis."""
    models = [fm.Model.from_id(text) for text in case["models"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        given = fm.simulate(models, **case["run"]) if "run" in case else models
        frame = getattr(fm, case["call"])(given, **case["arguments"])
    return frame.select(pl.selectors.float() - pl.selectors.by_name("N", "log10_N", "U", "s", "r"))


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
    frames = {
        "simulate": runs,
        "classes": fm.Population(model).classes(),
        "speed": fm.speed(runs),
        "mni": fm.mni(runs),
        "speed_ratio": fm.speed_ratio(runs),
        "estimate_speed": fm.estimate_speed(model, rel_error=0.05, seed=1),
        "advantage": fm.advantage(model, rel_error=0.05, seed=1),
        "sweep": fm.sweep(model, folder, **run).collect(),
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
