"""Builds the proposal density of importance sampling, which follows the shape of given places."""

import numpy as np
from scipy import linalg

from fishermuller._util.arrays import Floats

GUIDES = 1024  # places to give it

_KERNELS = 128
# A kernel has the shape of this share of the places, the nearest ones. A few have that of all.
_NEAR = 0.15
_WIDE = 16


class Proposal:
    """Draws from a mixture of normal kernels.

    They are drawn with Cholesky factors, which are unique, and not with eigenvectors, which have
    whatever signs LAPACK gives them.
    """

    def __init__(self, places: Floats, random: np.random.Generator) -> None:
        self._random = random
        count = places.shape[1]
        self._middle = places.mean(axis=0)
        covariance = np.atleast_2d(np.cov(places.T))
        self._root = np.linalg.cholesky(covariance + np.diag(1e-8 * np.diag(covariance) + 1e-20))
        points = self._whitened(places)
        centres = points[:_KERNELS]
        shapes = np.tile(np.eye(count), (_KERNELS, 1, 1))
        for _ in range(2):  # the second time, nearness goes by the first shape
            steps = points - centres[:, None]
            distances = np.sum(steps @ np.linalg.inv(shapes) * steps, axis=2)
            near = points[
                np.argsort(distances, axis=1, kind="stable")[:, : int(_NEAR * len(points))]
            ]
            means = near.mean(axis=1)
            near -= means[:, None]
            shapes = near.transpose(0, 2, 1) @ near / near.shape[1] + 1e-3 * np.eye(count)
        self._centres = centres + (means - centres) / 4
        shapes *= 1.3
        self._centres[:_WIDE], shapes[:_WIDE] = centres[:_WIDE], 0.5 * np.eye(count)
        self._shapes = np.linalg.cholesky(shapes)

    def draw(self, count: int) -> Floats:
        """Draw up to `count` places, within the prior's bounds."""
        batches: list[Floats] = []
        while sum(map(len, batches)) < 0.7 * count and len(batches) < 8:
            normals = self._random.standard_normal((_KERNELS, count // _KERNELS, len(self._root)))
            points = self._centres[:, None] + normals @ self._shapes.transpose(0, 2, 1)
            places = self._middle + points.reshape(-1, len(self._root)) @ self._root.T
            batches.append(places[np.all((places >= 0) & (places <= 1), axis=1)])
        return self._random.permutation(np.concatenate(batches))[:count]

    def log_density(self, places: Floats) -> Floats:
        """Return ln of the density, but for a constant.

        A kernel's exponent is linear in the products of the coordinates.
        """
        points = np.column_stack([np.ones(len(places)), self._whitened(places)])
        inverse = np.linalg.inv(self._shapes)
        maps = np.concatenate([-inverse @ self._centres[:, :, None], inverse], axis=2)
        forms = maps.transpose(0, 2, 1) @ maps / -2
        forms[:, 0, 0] -= np.log(np.diagonal(self._shapes, axis1=1, axis2=2)).sum(axis=1)
        products = (points[:, :, None] * points[:, None]).reshape(len(points), -1)
        exponents = (products @ forms.reshape(_KERNELS, -1).T).astype(np.float32)
        return np.asarray(np.log(np.exp(exponents.clip(-80, 80)).sum(axis=1, dtype=float)))

    def _whitened(self, places: Floats) -> Floats:
        return np.asarray(
            linalg.solve_triangular(self._root, (places - self._middle).T, lower=True).T
        )
