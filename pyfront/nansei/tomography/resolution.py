"""The checkerboard, and how well it comes back."""

import numpy as np
from scipy import ndimage

from nansei.types import Floats


def checkerboard(shape: tuple[int, int, int], nodes: tuple[int, int, int], low: float, high: float) -> Floats:
    """Blocks of `nodes` along x, y and depth, on a (depth, y, x) grid."""
    parity = sum(index // size for index, size in zip(np.indices(shape), nodes[::-1], strict=True)) % 2
    return np.where(parity == 0, low, high)


def resolvability(planted: Floats, recovered: Floats, middle: float) -> Floats:
    """Zelt (1998), over each node and its six neighbours: 1 if the two agree, 0.5 if unrelated, 0 if opposite."""
    a, b = planted - middle, recovered - middle
    star = ndimage.generate_binary_structure(3, 1).astype(float)
    together, apart = (ndimage.convolve(values, star, mode="constant") for values in ((a + b) ** 2, a**2 + b**2))
    return together / (2 * apart)
