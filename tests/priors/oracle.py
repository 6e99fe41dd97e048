"""The low-rank step in plain NumPy with a true SVD, against which the kernels are checked."""

import numpy as np


def kept_share(squares, threshold, rule):
    """The factor on a singular value, given its square."""
    ratio = np.maximum(squares / threshold, 1e-30)
    if rule == "wnnm":
        return np.where(ratio > 1, (1 + np.sqrt(np.maximum(1 - 1 / ratio, 0))) / 2, 0)
    if rule == "nnm":
        return np.maximum(1 - 1 / np.sqrt(ratio), 0)
    dropped = 1 / (1 + ratio)
    for _ in range(2):
        dropped = 3 * dropped**2 - 2 * dropped**3
    return 1 - dropped


def box(corner, shape):
    frame, row, column = corner
    return np.s_[frame : frame + shape.depth, row : row + shape.size, column : column + shape.size]


def denoise(cube, groups, shape, threshold, rule, taper, preference):
    """`groups` holds the (frame, row, column) of each patch of each group."""
    window = np.outer(np.kaiser(shape.size, taper), np.kaiser(shape.size, taper))
    sums, weights = np.zeros(cube.shape), np.zeros(cube.shape)
    for corners in groups:
        group = np.stack([cube[box(corner, shape)].ravel() for corner in corners]).astype(np.float64)
        mean = group.mean(axis=0)
        left, values, right = np.linalg.svd(group - mean, full_matrices=False)
        shares = kept_share(values**2, threshold, rule)
        (patches, length), rank = group.shape, shares.sum()
        weight = ((rank * (patches + length - rank) + length) / group.size) ** -preference
        for corner, patch in zip(corners, (left * values * shares) @ right + mean, strict=True):
            sums[box(corner, shape)] += weight * window * patch.reshape(-1, shape.size, shape.size)
            weights[box(corner, shape)] += weight * window
    return sums / weights


def distances(cube, key, shape):
    """The squared distance from the patch at `key` to each patch within reach, by corner."""
    reach = (shape.frames, shape.radius, shape.radius)
    last = np.subtract(cube.shape, (shape.depth, shape.size, shape.size))
    return {
        corner: np.square(cube[box(corner, shape)] - cube[box(key, shape)]).sum()
        for corner in np.ndindex(*(last + 1))
        if (np.abs(np.subtract(corner, key)) <= reach).all()
    }
