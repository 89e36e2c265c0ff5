"""Works out the range of normal variables, which ties the imbalance of loci to their variance."""

from functools import cache

from scipy import special


@cache
def mean_squared_range(count: int) -> float:
    """Return the mean squared range of `count` standard normal variables.

    It is twice the integral of P(min < x, max > y) over x < y.
    """
    if count <= 2:
        return 2.0 * (count - 1)
    from scipy import integrate  # slow to load, and two loci do without

    def spanned(x: float, y: float) -> float:
        low, high = special.ndtr(x), special.ndtr(y)
        return float(1 - high**count - (1 - low) ** count + (high - low) ** count)

    return 2 * float(integrate.dblquad(spanned, -9, 9, -9, lambda y: y)[0])
