"""Tells whether payoffs may keep two strains together for good."""

from fishermuller.model import Model, resolve


def stabilising_strength(model: Model) -> float:
    """Return by how much payoffs favour the second of two strains when rare over when common.

    It is in ln fitness, as a mean over the long run in which only the times count that it is above
    zero. So zero means that payoffs cannot hold the strains together.
    """
    total = 0.0
    for payoffs, share in resolve(model).payoffs.long_run():
        # Payoffs with the other strain raise it, and those with one's own lower it.
        total += share * max(sum(-x if a == b else x for a, b, x in payoffs), 0)
    return total
