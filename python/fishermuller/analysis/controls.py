"""The asexual models that a model is compared with, and the cheapest way to run them."""

import math
import sys
from collections import defaultdict

from fishermuller._engine.kernels import kernels
from fishermuller.model import Model
from fishermuller.theory._long_run import straightened


def asexual_control(model: Model) -> Model:
    return model.replace(r=0)


def per_locus_control(model: Model) -> Model:
    """The paper's v_a(U/L): asexual, with an L-th of the mutations."""
    if isinstance(model.mutation, str):
        return model.replace(r=0, U=(model.U or 0) / model.loci)
    changes = {step: p / model.loci for step, p in model.mutation.items() if any(step)}
    unchanged = max(1 - math.fsum(changes.values()), 0)
    return model.replace(r=0, mutation=changes | {(0,) * model.loci: unchanged})


def is_asexual(model: Model) -> bool:
    return model.r == 0 or model.loci == 1


def cheapest_equivalent(model: Model) -> Model:
    """A model whose ln mean fitness has exactly the same distribution of changes over time.

    Without recombination and with one `s`, only the sum of the loci's counts matters.
    """
    model = straightened(model)
    if not is_asexual(model):
        return model
    model = model.replace(r=0, recombination="communal")
    if model.loci == 1 or not isinstance(model.s, float):
        return model
    try:
        if model.mutation in ("single", "poisson"):
            return model.replace(loci=1, sites=model.sites and model.sites * model.loci)
        return _summed_steps(model)
    except ValueError:  # the sum is past a limit that each locus keeps
        return model


def _summed_steps(model: Model) -> Model:
    (kernel,) = kernels(model)
    if min(kernel.values()) < sys.float_info.min:  # no float holds it, but a huge N would meet it
        return model
    steps: dict[tuple[int], float] = defaultdict(float)
    for step, p in kernel.items():
        steps[sum(step),] += float(p)
    return model.replace(loci=1, U=None, effects=None, mutation=steps)
