"""Smooth random patterns, for soil, haze and cloud."""

import numpy as np
from numpy.typing import NDArray


def smooth_pattern(
    rng: np.random.Generator, shape: tuple[int, int], size_px: float
) -> NDArray[np.float32]:
    """An image with mean 0 and standard deviation 1, whose features are about `size_px` across."""
    down, across = (_knot_weights(length, max(size_px / 2, 1.0)) for length in shape)
    pattern = down @ rng.standard_normal((down.shape[1], across.shape[1])) @ across.T
    return ((pattern - pattern.mean()) / (pattern.std() or 1.0)).astype(np.float32)


def _knot_weights(length: int, spacing: float) -> NDArray[np.float64]:
    knots = np.arange(-spacing, length + 2 * spacing, spacing)
    steps = np.abs(np.arange(length)[:, None] - knots) / spacing
    return np.where(steps < 5, np.exp(-0.7 * steps**2), 0.0)
