"""What several test modules measure."""

import numpy as np


def identity_defect(run):
    """The largest miss of the energy identity, as a share of the starting energy."""
    return np.abs(np.diff(run.energy) + run.dissipation[1:]).max() / run.energy[0]


def drift(values):
    return np.abs(values / values[0] - 1).max()


def slope(x, errors):
    return np.polyfit(np.log(x), np.log(np.abs(errors)), 1)[0]


def edge_lengths(curve):
    return np.hypot(*(curve - np.roll(curve, 1, axis=0)).T)


def radius(curve):
    return np.hypot(*(curve - curve.mean(axis=0)).T).mean()


def distance(points, polygon):
    """How far the furthest of the points is from the polygon."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    along = np.clip((offsets * edges).sum(-1) / (edges * edges).sum(-1), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * edges, axis=-1).min(axis=1).max()
