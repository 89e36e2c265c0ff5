"""What is compared with a release: fingerprints of seeded runs, and the public interface."""

import dataclasses
import hashlib
import inspect
import json
import warnings
from functools import cache

import numpy as np
import polars as pl
import typer

import fishermuller as fm
from fishermuller.cli import app
from fishermuller.population import work_done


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


def _setting(case):
    """A case's model, its length, and its seed and start as arguments."""
    model = fm.Model.from_id(case["model"])
    initial = {tuple(k): n for k, n in case["initial"]} or None
    if "burn_in" in case:
        initial = fm.Population(fm.Model.from_id(case["burn_in"]), seed=1)
        initial.advance(120)
    return model, case["generations"], {"seed": case["seed"], "initial": initial}


def fingerprint(case):
    """The rows of two replicates, and the classes and the work of a third."""
    model, generations, start = _setting(case)
    runs = fm.simulate(model, generations=generations, replicates=2, **start)
    one = fm.Population(model, replicate=2, **start)
    one.advance(generations)
    recorded = ["generation", "log_mean_fitness", "mean_mutations", "guess_speed", "lead"]
    # The work decides where an estimator stops, so seeded estimates depend on it.
    found = {
        "rows": digest(runs[recorded]),
        "classes": digest(one.classes()),
        "work": work_done(one),
    }
    if model.demes or model.strains:
        groups = fm.simulate_groups(model, generations=generations, **start)
        # NumPy makes the frequency, and may round otherwise on another machine.
        found["groups"] = digest(groups[:, "generation":].drop("frequency"))
    return found


def followed(case):
    """The rows of `simulate_classes`, and those of `waiting_times` for each goal."""
    model, generations, start = _setting(case)
    run = {"generations": generations, "replicates": 3, "threads": 1} | start
    classes = fm.simulate_classes(model, record_every=generations // 4, **run)
    waits = [fm.waiting_times(model, log_mean_fitness=goal, **run) for goal in case["goals"]]
    return {
        "classes": digest(classes[:, "replicate":]),
        "waits": [[list(row) for row in one["generation", "extinct"].rows()] for one in waits],
    }


def genealogies(case):
    """The tables of two replicates' tree sequences, and the mutation frequencies of the second."""
    model, generations, start = _setting(case)
    run = {"generations": generations, "samples": dict(case["samples"]), "threads": 1} | start
    run |= {name: case[name] for name in case.keys() & {"finite_sites"}}
    first, second = fm.genealogies(model, replicates=2, **run)
    frequencies = fm.mutation_frequencies(second)
    return {
        "tables": [tables_digest(first), tables_digest(second)],
        "frequencies": digest(frequencies.sort("mutation", "generation")),
    }


def tables_digest(ts):
    """Of all that a tree sequence holds, but for its provenance, which names the release."""
    tables = ts.dump_tables()
    held = [
        [ts.sequence_length, ts.time_units, [one.metadata for one in ts.populations()]],
        [ts.nodes_flags, ts.nodes_time, ts.nodes_population, tables.nodes.metadata],
        [ts.edges_left, ts.edges_right, ts.edges_parent, ts.edges_child],
        [ts.sites_position, tables.sites.ancestral_state, tables.mutations.derived_state],
        [ts.mutations_site, ts.mutations_node, ts.mutations_time, tables.mutations.metadata],
    ]
    return hashlib.sha256(json.dumps(held, default=np.ndarray.tolist).encode()).hexdigest()[:16]


def estimate(case):
    """The numbers of one seeded analysis."""
    models = [fm.Model.from_id(text) for text in case["models"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        given = fm.simulate(models, **case["run"]) if "run" in case else models
        frame = getattr(fm, case["call"])(given, **case["arguments"])
    return frame.drop("model", "N", "log10_N", "U", "s", "r").select(~pl.selectors.string())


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
