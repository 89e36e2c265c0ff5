"""Leaves out the populations that may have died out.

The simulated populations of a fit are those that live to their treatment's last assay. One that
died earlier is less fit than they are, and a table does not tell it from one that was given up.
"""

import math

import polars as pl

from fishermuller._util.memory import memory_budget
from fishermuller.ancestry.assays import Assays, assay
from fishermuller.fitting.assay_layout import Layout
from fishermuller.fitting.observations import Observations
from fishermuller.fitting.prior import Arm, Prior
from fishermuller.model.extinction import may_die_by_chance

# The populations that are run at the corners of the bounds, in all, to see whether any dies out.
_TRIALS = 256
_SHARE_OF_WORK = 0.1


def rows_to_leave_out(data: Observations, prior: Prior, max_work: float) -> pl.DataFrame:
    """Return the rows of the populations that end early, in the treatments where some may die."""
    last = pl.max("generation")
    early = data.frame.drop_nulls("population").filter(
        last.over("treatment", "population") < last.over("treatment")
    )
    treatments = early["treatment"].unique().sort()
    work = _SHARE_OF_WORK * max_work / len(prior.arms)
    may_die = [index for index in treatments if _may_die_out(prior.arms[index], prior, work)]
    return early.filter(pl.col("treatment").is_in(may_die))


def _may_die_out(arm: Arm, prior: Prior, work: float) -> bool:
    """Return whether a trial population dies out, or the work does not suffice to see."""
    corners = arm.corners((*prior.parameters, *prior.known))
    last_assay = Assays([Layout.of(arm.data).end], {}, [])
    for model in filter(may_die_by_chance, map(arm.to_simulate, corners)):
        for trial in range(max(_TRIALS // len(corners), 2)):
            # Which data are fitted must not depend on the fit's seed.
            run = assay(model, last_assay, range(trial, trial + 1), 0, (1, memory_budget(), None))
            work -= run.work
            if math.isnan(run.values.item()) or work < 0:
                return True
    return False
