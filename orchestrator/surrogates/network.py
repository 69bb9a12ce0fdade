"""A small neural network, for what sums of products fit badly: oblique jumps, kinks and ridges.

It is trained by Levenberg–Marquardt steps, with MacKay's evidence rule for the weight decay.
Single precision is ample, since its errors are corrected like any surrogate's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from orchestrator.surrogates.constants import NARROW, TRAINING_STEPS, WIDE

Singles = NDArray[np.float32]

_ROUNDED = WIDE // 2  # so many units of the first layer are steps; the others are kinks


@dataclass(frozen=True)
class Network:
    """Takes (features, rows) whose last feature is 1. The output sees every layer."""

    weights: Singles

    def __call__(self, x: Singles) -> Singles:
        return self._parts[2] @ self._layers(x)

    def jacobian(self, x: Singles) -> Singles:
        (first, second, last), layers = self._parts, self._layers(x)
        narrow, wide = layers[:NARROW], layers[NARROW : NARROW + WIDE]
        slope = np.vstack([1 - wide[:_ROUNDED] ** 2, first[_ROUNDED:] @ x / wide[_ROUNDED:]])
        by_narrow = last[:NARROW, None] * (1 - narrow**2)
        by_wide = (second[:, :-1].T @ by_narrow + last[NARROW : NARROW + WIDE, None]) * slope
        into_narrow = layers[NARROW : NARROW + WIDE + 1]
        blocks = (by_wide[:, None] * x, by_narrow[:, None] * into_narrow, layers)
        return np.concatenate([block.reshape(-1, x.shape[1]) for block in blocks])

    @cached_property
    def _parts(self) -> tuple[Singles, Singles, Singles]:
        features = (len(self.weights) - NARROW * (WIDE + 2) - WIDE) // (WIDE + 1)
        a, b = WIDE * features, WIDE * features + NARROW * (WIDE + 1)
        w = self.weights
        return w[:a].reshape(WIDE, -1), w[a:b].reshape(NARROW, -1), w[b:]

    def _layers(self, x: Singles) -> Singles:
        first, second, last = self._parts
        layers = np.empty((len(last), x.shape[1]), dtype=np.float32)
        wide = np.matmul(first, x, out=layers[NARROW : NARROW + WIDE])
        np.tanh(wide[:_ROUNDED], out=wide[:_ROUNDED])
        np.sqrt(wide[_ROUNDED:] ** 2 + 0.25, out=wide[_ROUNDED:])
        layers[NARROW + WIDE :] = x[::-1]  # reversed, so that the 1 follows the wide layer
        np.tanh(second @ layers[NARROW : NARROW + WIDE + 1], out=layers[:NARROW])
        return layers


def train(x: Singles, y: Singles, rng: np.random.Generator) -> Network:
    """Features and `y` should have variances near 1."""
    features, rows = x.shape
    sizes = [WIDE * features, NARROW * (WIDE + 1), NARROW + WIDE + features]
    spread = np.repeat([0.7 / features**0.5, WIDE**-0.5, 0.1], sizes)
    net = Network(rng.normal(0, spread).astype(np.float32))
    # Each feature has a decay of its own, which can switch it off.
    group = np.append(np.tile(range(features), WIDE), np.repeat([0, 1], sizes[1:]) + features)
    decay, damping, residual = np.full(len(group), 0.02), 10.0, y - net(x)
    for step in range(TRAINING_STEPS):
        w, jacobian = net.weights, net.jacobian(x)
        curvature = blas.ssyrk(1.0, jacobian.T, trans=1).astype(float)
        if step % 5 == 4:
            root, failed = _factored(curvature, decay)
            if not failed:
                used = 1 - decay * np.sum(lapack.dtrtri(root)[0] ** 2, axis=1)
                noise = residual @ residual / max(rows - used.sum(), rows / 10)
                size = np.bincount(group, w**2) + 0.05
                decay = (noise * (np.bincount(group, used) + 0.05) / size).clip(1e-6)[group]
        descent, loss = jacobian @ residual - decay * w, residual @ residual + decay @ w**2
        for _ in range(10):
            # Large weights may take large steps, so that a jump sharpens quickly.
            root, failed = _factored(curvature, decay + damping / (1 + w**2))
            moved = Network(w + lapack.dpotrs(root, descent)[0].astype(np.float32))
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
