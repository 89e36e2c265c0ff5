"""Choosing the form that the engine takes, and reading its classes."""

import json
from contextlib import contextmanager

import numpy as np
import pytest

from fishermuller import _core
from fishermuller._util.memory import memory_budget
from fishermuller.simulation import timeline
from fishermuller.simulation.ensembles import recorded_after
from fishermuller.simulation.frames import groups_frame, runs_frame
from fishermuller.simulation.timeline import engine_model


@contextmanager
def pinned_form(form):
    """Keeps finite populations in the "window" or the "list", whichever would be faster, or their
    demes in one "table", or their "clones". With None the package and the engine choose."""
    make = _core.Model
    flags = {
        None: {},
        "clones": {},
        "table": {"force_table": True},
        "window": {"force_list": False},
        "list": {"force_list": True},
    }[form]

    def pinned(description):
        return make(json.dumps(json.loads(description) | flags))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_core, "Model", pinned)
        if form:
            patch.setattr(timeline, "uses_clones", lambda model: form == "clones")
        engine_model.cache_clear()
        try:
            yield
        finally:
            engine_model.cache_clear()


def counts_of(population, column="count"):
    classes = population.classes()
    return dict(zip(map(tuple, classes["mutations"].to_list()), classes[column], strict=True))


def continue_run(population, end, every, threads, rows="runs"):
    """Advances a population as a sweep does, and returns the rows that it makes."""
    recorded = recorded_after(population.generation, end, every)
    if not population.generation:
        recorded = np.append(0, recorded)
    blocks = [(population.model, population.seed, len(recorded))]
    resume, frame = _core.resume, runs_frame
    if rows == "groups":
        resume, frame = _core.resume_groups, groups_frame
    columns = resume([(population._core, end, every)], (threads, memory_budget(), None))
    return frame(blocks, np.full(len(recorded), population.replicate), recorded, columns)
