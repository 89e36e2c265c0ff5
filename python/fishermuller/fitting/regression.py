"""Regresses one summary's distribution on the values of others and on the parameters.

It is a Student t whose centre and ln scale are linear in given features. Each group of features
shrinks as far as the evidence says (MacKay, "Bayesian interpolation", 1992), so a summary that
tells nothing adds no noise to the likelihood.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special

from fishermuller._util.arrays import Floats, Integers

# Even a normal summary gets tails, for the error of its scale.
_FREEDOMS = np.array([3, 4, 6, 9, 14, 30.0])


@dataclass(frozen=True)
class Features:
    """Holds a row for each case. The first column is constant, and is never shrunk."""

    centre: Floats
    scale: Floats

    @cached_property
    def single(self) -> Any:
        return self.centre.astype(np.float32)


@dataclass(frozen=True)
class _Linear:
    coefficients: Floats
    # The covariance of the coefficients is root.T @ root.
    root: Floats
    precisions: Floats
    # For each number of leading columns that is asked for, a square root of their covariance.
    _roots: dict[int, Any] = field(default_factory=dict)

    def variance(self, features: Features) -> Floats:
        """Return the variance of the centre's error.

        This is most of a fit's own time, and single precision does for it.
        """
        count = features.centre.shape[1]
        if count not in self._roots:
            root = self.root[:, :count]
            root = np.asarray(np.linalg.qr(root, "r")) if count < len(root) else root
            self._roots[count] = root.astype(np.float32)
        errors = self._roots[count] @ features.single.T
        return np.asarray(np.einsum("ij,ij->j", errors, errors), np.float64)

    def at(self, features: Floats) -> Floats:
        """Return the prediction at these features. Columns that are left off count as zero."""
        return features @ self.coefficients[: features.shape[1]]


@dataclass(frozen=True)
class Regression:
    centre: _Linear
    log_variance: _Linear
    # What `log_variance` spans in the simulations. It is not trusted beyond.
    span: tuple[float, float]
    freedom: float
    # What each case counts for, given that cases share simulations.
    worth: Floats

    def moments(self, features: Features) -> tuple[Floats, Floats, Floats]:
        """Return the centre, the variance of its error, and the square of the scale."""
        centre = self.centre.at(features.centre)
        return centre, self.centre.variance(features), self._variance(features)

    def standardise(self, features: Features, values: Floats | float) -> tuple[Floats, Floats]:
        """Return the distances from the centre over the scale, and the scale.

        That includes the centre's error.
        """
        centre, centre_variance, variance = self.moments(features)
        scale = np.sqrt(variance + centre_variance)
        return (values - centre) / scale, scale

    def log_density(self, features: Features, values: Floats | float) -> Floats:
        distance, scale = self.standardise(features, values)
        return _log_t(distance, self.freedom) - np.log(scale)

    def normal_scores(self, features: Features, values: Floats | float) -> Floats:
        tail = special.stdtr(self.freedom, -np.abs(self.standardise(features, values)[0]))
        return np.asarray(special.ndtri(np.maximum(tail, 1e-300)))

    def reweighted(self, features: Features, values: Floats, weights: Floats) -> "Regression":
        """Return the fit to the same cases under other weights, with the same shrinkage."""
        fitted = self
        for _ in range(2):
            variance = fitted._variance(features)
            squares = (values - fitted.centre.at(features.centre)) ** 2 / variance
            case = weights * self.worth
            centre = _solve(
                features.centre,
                values,
                case * _robust(squares, self.freedom) / variance,
                self.centre.precisions,
            )
            squares = (values - centre.at(features.centre)) ** 2 / variance
            target, information = _scoring(squares, variance, self.freedom)
            spread = _solve(
                features.scale, target, case * information, self.log_variance.precisions
            )
            fitted = replace(fitted, centre=centre, log_variance=spread)
        return fitted

    def _variance(self, features: Features) -> Floats:
        return np.exp(np.clip(self.log_variance.at(features.scale), *self.span))


def regress(
    features: Features, groups: tuple[Integers, Integers], values: Floats, family: Integers
) -> Regression:
    """Fit the centre and the scale of a Student t to the values.

    `groups` is that of each feature of the centre and the scale. `family` is each case's
    simulation.
    """
    size = np.bincount(family)[family]
    worth = 1 / size
    variance = np.full(len(values), values.var() + 1e-30)
    precisions = 1 / (variance[0] + np.zeros(len(groups[0])))
    scale_precisions = np.ones(len(groups[1]))
    weights = worth / variance * 30  # as if the features explained most
    freedom = 6.0
    for step in range(5):
        centre = _solve(features.centre, values, weights, precisions, groups[0])
        leverage = np.minimum(centre.variance(features) * weights / worth, 0.8)
        squares = (values - centre.at(features.centre)) ** 2 / (1 - leverage) + 1e-30
        if step == 0:
            # The logarithm of a squared normal has mean -1.27 and variance 4.9.
            target = np.log(squares + 1e-3 * np.median(squares)) + 1.27
            information = 1 / 4.9
        else:
            target, information = _scoring(squares / variance, variance, freedom)
        spread = _solve(features.scale, target, worth * information, scale_precisions, groups[1])
        log_variance = spread.at(features.scale)
        variance = np.exp(log_variance)
        squares /= variance
        freedom = _freedom(squares) if step else freedom
        residuals = np.copysign(np.sqrt(squares), values - centre.at(features.centre))
        worth = 1 / (1 + (size - 1) * _intraclass_correlation(residuals.clip(-3, 3), family))
        weights = worth * _robust(squares, freedom) / variance
        precisions, scale_precisions = centre.precisions, spread.precisions
    low, high = np.quantile(log_variance, [0.002, 1])
    return Regression(centre, spread, (low, high), freedom, worth)


def _solve(
    features: Floats,
    values: Floats,
    weights: Floats,
    precisions: Floats,
    groups: Integers | None = None,
) -> _Linear:
    """Solve a ridge regression. With `groups`, their precisions are re-estimated first."""
    weighted = features * np.sqrt(weights)[:, None]
    gram = weighted.T @ weighted
    pull = features.T @ (values * weights)
    information = np.diag(gram) + 1e-12 * gram[0, 0]
    for remaining in range(0 if groups is None else 3, -1, -1):
        precisions = np.append(0, np.maximum(precisions, 1e-10 * information)[1:])
        factor, _ = linalg.lapack.dpotrf(gram + np.diag(precisions), lower=True)
        root, _ = linalg.lapack.dtrtri(factor, lower=True)
        coefficients = root.T @ (root @ pull)
        if groups is not None and remaining:
            determined = np.bincount(groups, 1 - precisions * np.sum(root**2, axis=0))
            estimate = determined / (np.bincount(groups, coefficients**2) + 1e-300)
            # No group is ruled out: it keeps a quarter of the error that it would have unshrunk.
            precisions = np.minimum(estimate[groups], 3 * information)
    return _Linear(coefficients, root, precisions)


def _robust(squares: Floats, freedom: float) -> Floats:
    return (freedom + 1) / (freedom + squares)


def _scoring(squares: Floats, variance: Floats, freedom: float) -> tuple[Floats, float]:
    """Return the value to regress and its weight, by Fisher scoring for the ln variance of a t."""
    gain = (freedom + 3) / freedom
    step = gain * (_robust(squares, freedom) * squares - 1)
    return np.log(variance) + step, 1 / (2 * gain)


def _freedom(squares: Floats) -> float:
    """Return the likeliest degrees of freedom, trying each with the scale that suits it."""
    freedoms = _FREEDOMS[:, None]
    variance = np.ones_like(freedoms)
    for _ in range(3):
        weights = (freedoms + 1) / (freedoms + squares / variance)
        variance = np.average(squares * weights, axis=1)[:, None] / weights.mean(axis=1)[:, None]
    scores = _log_t(np.sqrt(squares / variance), freedoms) - np.log(variance) / 2
    return float(_FREEDOMS[scores.sum(axis=1).argmax()])


def _intraclass_correlation(residuals: Floats, family: Integers) -> float:
    """Return the correlation of residuals within a family."""
    size = np.bincount(family)
    products = np.sum(np.bincount(family, residuals) ** 2) - np.sum(residuals**2)
    mean = products / max(np.sum(size * (size - 1)), 1)
    return float(np.clip(mean / np.mean(residuals**2), 0.1, 1))


def _log_t(distance: Floats, freedom: Floats | float) -> Floats:
    constant = -special.betaln(freedom / 2, 0.5) - np.log(freedom) / 2
    return np.asarray(constant - (freedom + 1) / 2 * np.log1p(distance**2 / freedom))
