"""A small neural network, for what sums of products fit badly: oblique jumps, kinks and ridges.

It is trained by Levenberg–Marquardt steps, with MacKay's evidence rule for the weight decay.
Single precision is ample, since its errors are corrected like any surrogate's.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from orchestrator.surrogates.constants import (
    DECAY_RIDGE,
    FIRST_DAMPING,
    FIRST_DECAY,
    RETUNE_EVERY,
    NetworkSize,
)

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Network:
    """Takes (features, rows) whose last feature is 1. It has a wide and a narrow hidden layer.

    Half of the wide layer's units are rounded steps, and the others rounded kinks.
    """

    into_wide: Singles  # (wide units, features)
    into_narrow: Singles  # (narrow units, wide units and 1)
    into_output: Singles  # from the narrow units, the wide units and the features

    def __call__(self, x: Singles) -> Singles:
        return self.into_output @ self._layers(x)

    @property
    def weights(self) -> Singles:
        return np.concatenate([self.into_wide.ravel(), self.into_narrow.ravel(), self.into_output])

    def moved(self, step: Singles) -> "Network":
        ends = np.cumsum([self.into_wide.size, self.into_narrow.size])
        wide, narrow, output = np.split(self.weights + step, ends)
        wide, narrow = wide.reshape(self.into_wide.shape), narrow.reshape(self.into_narrow.shape)
        return replace(self, into_wide=wide, into_narrow=narrow, into_output=output)

    def jacobian(self, x: Singles) -> Singles:
        """The output's derivative by each of `weights`, as (weights, rows)."""
        layers, steps = self._layers(x), len(self.into_wide) // 2
        ends = np.cumsum([len(self.into_narrow), len(self.into_wide)])
        narrow, wide, _ = np.split(layers, ends)
        from_narrow, from_wide, _ = np.split(self.into_output[:, None], ends)
        slope = np.vstack([1 - wide[:steps] ** 2, self.into_wide[steps:] @ x / wide[steps:]])
        by_narrow = from_narrow * (1 - narrow**2)
        by_wide = (self.into_narrow[:, :-1].T @ by_narrow + from_wide) * slope
        wide_and_one = layers[ends[0] : ends[1] + 1]
        blocks = (by_wide[:, None] * x, by_narrow[:, None] * wide_and_one, layers)
        return np.concatenate([block.reshape(-1, x.shape[1]) for block in blocks])

    def _layers(self, x: Singles) -> Singles:
        start, steps = len(self.into_narrow), len(self.into_wide) // 2
        end = start + len(self.into_wide)
        layers = np.empty((len(self.into_output), x.shape[1]), dtype=np.float32)
        wide = np.matmul(self.into_wide, x, out=layers[start:end])
        np.tanh(wide[:steps], out=wide[:steps])
        np.sqrt(wide[steps:] ** 2 + 0.25, out=wide[steps:])
        layers[end:] = x[::-1]  # reversed, so that the 1 follows the wide layer
        np.tanh(self.into_narrow @ layers[start : end + 1], out=layers[:start])
        return layers


def train(x: Singles, y: Singles, size: NetworkSize, rng: np.random.Generator) -> Network:
    """Features and `y` should have variances near 1."""
    (features, rows), (wide, narrow) = x.shape, size.units
    net = Network(
        rng.normal(0, 0.7 / features**0.5, (wide, features)).astype(np.float32),
        rng.normal(0, wide**-0.5, (narrow, wide + 1)).astype(np.float32),
        rng.normal(0, 0.1, narrow + wide + features).astype(np.float32),
    )
    # Each feature has a decay of its own, which can switch it off. So has each later layer.
    later = np.repeat([0, 1], [net.into_narrow.size, net.into_output.size]) + features
    group = np.append(np.tile(range(features), wide), later)
    decay, damping, residual = np.full(len(group), FIRST_DECAY), FIRST_DAMPING, y - net(x)
    for step in range(size.steps):
        w, jacobian = net.weights, net.jacobian(x)
        curvature = blas.ssyrk(1.0, jacobian.T, trans=1).astype(float)
        if (step + 1) % RETUNE_EVERY == 0:
            root, failed = _factored(curvature, decay)
            if not failed:
                used = 1 - decay * np.sum(lapack.dtrtri(root)[0] ** 2, axis=1)
                noise = residual @ residual / max(rows - used.sum(), rows / 10)
                norm = np.bincount(group, w**2) + DECAY_RIDGE
                decay = (noise * (np.bincount(group, used) + DECAY_RIDGE) / norm).clip(1e-6)[group]
        descent, loss = jacobian @ residual - decay * w, residual @ residual + decay @ w**2
        for _ in range(10):
            # Large weights may take large steps, so that a jump sharpens quickly.
            root, failed = _factored(curvature, decay + damping / (1 + w**2))
            moved = net.moved(lapack.dpotrs(root, descent)[0].astype(np.float32))
            left = y - moved(x)
            if not failed and left @ left + decay @ moved.weights**2 < loss:
                net, residual, damping = moved, left, damping / 2.5
                break
            damping *= 4
        else:
            break
    return net


def _factored(upper: NDArray[np.float64], diagonal: NDArray[np.float64]) -> tuple[Singles, int]:
    matrix = upper.copy(order="F")
    matrix[np.diag_indices(len(matrix))] += diagonal
    return lapack.dpotrf(matrix, overwrite_a=True)
