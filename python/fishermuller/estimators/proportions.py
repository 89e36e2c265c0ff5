"""Gives the error of a probability from trials, and plans how many trials it takes."""

import math

from fishermuller.estimators.batch_means import Z

# On planned trials, so that the next look is the last. The error of few trials has one built in.
_MARGIN = 1.1
GROWTH = 8  # the most by which one round multiplies the trials


def proportion_error(share: float, trials: float) -> float:
    """Return the distance to the farther end of Wilson's 95% interval, over 1.96.

    That is the usual error where both outcomes are common, and stays honest where one is unseen.
    """
    spread = Z * math.sqrt(share * (1 - share) / trials + (Z / trials / 2) ** 2)
    shift = Z**2 / trials * abs(0.5 - share)
    return (spread + shift) / (1 + Z**2 / trials) / Z


def growth_needed(share: float, se: float, rel_error: float) -> float:
    """Return by how much to multiply the trials next; 1 if they are enough."""
    if not share:
        return GROWTH
    excess = se / share / rel_error
    # While every trial has succeeded, the error falls as their number and not as its root.
    return 1 if excess <= 1 else min(_MARGIN * excess ** (1 if share == 1 else 2), GROWTH)


def too_few(share: float, se: float, seen: str) -> str:
    """Say why `max_work` was not enough. `seen` says what came of the trials."""
    if not share:
        return f"{seen}, so it is too rare for max_work: below {Z * se:.2g}, with 97.5% confidence"
    return f"max_work allowed only {share:.4g} +- {se:.2g}, since {seen}"
