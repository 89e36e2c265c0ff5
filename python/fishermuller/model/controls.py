"""Makes the asexual models that a model is compared with, and the cheapest equivalent to run."""

import math
import sys
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from fishermuller.model import (
    Model,
    Schedule,
    effects_of,
    features,
    has_epistasis,
    is_plain,
    resolve,
)
from fishermuller.model.fitness_trend import without_linear_epistasis
from fishermuller.model.kernels import kernels
from fishermuller.model.loci import per_locus
from fishermuller.model.long_run import laws_of, long_run_models
from fishermuller.model.tracks import Track


def asexual_control(model: Model) -> Model:
    """Return the model with r = 0 at all times and in all groups."""
    changes = {
        name: {key: {k: v for k, v in own.items() if k != "r"} for key, own in groups.items()}
        for name, groups in (("strains", model.strains), ("demes", model.demes))
        if isinstance(groups, Mapping)
    }
    return model.replace(r=0, **changes)


def per_locus_control(model: Model) -> Model:
    """Return the model of the paper's v_a(U/L): asexual, with an L-th of the mutations."""
    model = asexual_control(model)
    if isinstance(model.mutation, str):
        return model.replace(
            U=_divided(model.U, model.loci),
            strains=_with_divided_rates(model.strains, model.loci),
            demes=_with_divided_rates(model.demes, model.loci),
        )
    changes = {step: p / model.loci for step, p in model.mutation.items() if any(step)}
    unchanged = max(1 - math.fsum(changes.values()), 0)
    return model.replace(mutation=changes | {(0,) * model.loci: unchanged})


def _divided(U: Any, loci: int) -> Any:
    if isinstance(U, Schedule):
        return Schedule({t: rate / loci for t, rate in U.values.items()}, period=U.period)
    return (U or 0) / loci


def _with_divided_rates(groups: Any, loci: int) -> Any:
    if not isinstance(groups, Mapping):
        return groups
    return {
        name: {key: _divided(value, loci) if key == "U" else value for key, value in own.items()}
        for name, own in groups.items()
    }


def is_asexual(model: Model) -> bool:
    return resolve(model).asexual


def cheapest_equivalent(model: Model) -> Model:
    """Return a model whose ln mean fitness has exactly the same distribution of changes in time.

    Without recombination and with one `s`, only the sum of the loci's counts matters.
    """
    model = without_linear_epistasis(model)
    if not is_asexual(model):
        return model
    model = asexual_control(model).replace(recombination="communal", strain_locus=None)
    if model.loci == 1 or not all(isinstance(s, float) for s in resolve(model).values("s")):
        return model
    try:
        if model.mutation in ("single", "poisson"):
            return _as_one_locus(model)
        return _summed_steps(model) if is_plain(model) else model
    except ValueError:  # the sum is past a limit that each locus keeps
        return model


def infinite_equivalent(model: Model) -> Model | None:
    """Return a plain model with the same long-run speed at N="inf", if one is known.

    Sex that comes only now and then brings the loci's fronts together just as any r > 0 does.
    """
    if is_plain(model):
        return model
    if features(model) != {"schedule"} or has_epistasis(model):
        return None
    (law,) = laws_of(model)
    if any(isinstance(part, Track) for part in (law.U, *law.fitness)):
        return None
    return long_run_models(model)[0]


def _as_one_locus(model: Model) -> Model:
    if model.sites and model.lengths:  # some sites are hit more often than others
        return model
    if isinstance(model.effects, tuple):
        return model.replace(loci=1, lengths=None, effects=effects_of(model))
    sites = model.sites and sum(per_locus(model.sites, model.loci))
    return model.replace(loci=1, lengths=None, sites=sites)


def _summed_steps(model: Model) -> Model:
    (kernel,) = kernels(model)
    if min(kernel.values()) < sys.float_info.min:  # no float holds it, but a huge N would meet it
        return model
    steps: dict[tuple[int], float] = defaultdict(float)
    for step, p in kernel.items():
        steps[sum(step),] += float(p)
    return model.replace(loci=1, U=None, effects=None, mutation=steps)
