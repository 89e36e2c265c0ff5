"""Choosing the form that the engine takes, and reading its classes."""

import json
from contextlib import contextmanager

import pytest

from fishermuller import _core
from fishermuller.simulation.timeline import engine_model


@contextmanager
def pinned_form(form):
    """Keeps finite populations in the "window" or the "list", whichever would be faster, or their
    demes in one "table"."""
    make = _core.Model
    flags = {"force_table": True} if form == "table" else {"force_list": form == "list"}

    def pinned(description):
        return make(json.dumps(json.loads(description) | flags))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_core, "Model", pinned)
        engine_model.cache_clear()
        try:
            yield
        finally:
            engine_model.cache_clear()


def counts_of(population, column="count"):
    classes = population.classes()
    return dict(zip(map(tuple, classes["mutations"].to_list()), classes[column], strict=True))
