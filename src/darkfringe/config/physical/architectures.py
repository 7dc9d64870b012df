"""The named arrays and combiners."""

import numpy as np

from darkfringe.arrays import Array

KITE_RATIO = 1.69
# The X-array's customary value, as in PHRINGE; the envelope of its modulation is flat there.
X_ARRAY_BEST_SEPARATION = 0.6


def unit_positions(layout: str, ratio: float) -> Array:
    """Collector positions (input, 2) at t = 0, in nulling baselines."""
    if layout == "x_array":
        return np.array([[ratio, 1], [ratio, -1], [-ratio, -1], [-ratio, 1]]) / 2
    if layout == "kite":
        opening = 2 * np.arctan(1 / KITE_RATIO)
        radius = np.hypot(1, KITE_RATIO) / 2
        angles = np.pi / 2 + np.array([-opening, 0, opening, np.pi])
    else:
        radius = 1 / (2 * np.sin(np.pi / 5))
        angles = 2 * np.pi * np.arange(5) / 5
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def named_combiner(name: str) -> tuple[Array, Array]:
    """The complex matrix (output, input) and the kernel matrix (kernel, output)."""
    if name == "double_bracewell":
        root = np.sqrt(2)
        rows = [[0, 0, root, root], [root, root, 0, 0], [1, -1, -1j, 1j], [1, -1, 1j, -1j]]
        matrix, pairs = np.array(rows) / 2, [(2, 3)]
    elif name == "kernel4":
        quarter_turns = np.array(
            [[0, 3, 1, 2], [0, 1, 3, 2], [0, 3, 2, 1], [0, 1, 2, 3], [0, 2, 3, 1], [0, 2, 1, 3]]
        )
        dark = (1 + 1j) * np.array([1, 1j, -1, -1j])[quarter_turns]
        matrix, pairs = np.vstack([np.full(4, 2), dark]) / 4, [(1, 2), (3, 4), (5, 6)]
    else:
        index = np.arange(5)
        matrix = np.exp(2j * np.pi * np.outer(index, index) / 5) / np.sqrt(5)
        pairs = [(1, 4), (2, 3)]
    outputs = np.eye(len(matrix))
    return matrix, np.array([outputs[plus] - outputs[minus] for plus, minus in pairs])


def best_separation(positions: Array, matrix: Array, kernels: Array) -> float:
    """The separation in λ/b, up to 1.5, at which a rotation modulates the kernels most."""
    separations = np.linspace(0.05, 1.5, 291)
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    projected = positions @ np.array([np.cos(angles), np.sin(angles)])
    fields = matrix @ np.exp(2j * np.pi * separations[:, None, None] * projected)
    power = np.mean((kernels @ np.abs(fields) ** 2) ** 2, axis=(1, 2))
    return float(separations[power.argmax()])
