"""Counting the pairs of flights that come too close."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from skyslot.traffic.errors import DrawnFlight


def count_losses(flights: Sequence[DrawnFlight], least_m: tuple[float, float]) -> int:
    """The pairs that are ever both nearer than `least_m[0]` sideways and `least_m[1]` in height.

    Each flight moves in a straight line from one second to the next, and counts only in the air.
    """
    if len(flights) < 2:
        return 0
    owner = np.repeat(np.arange(len(flights)), [len(each.places_m) - 1 for each in flights])
    second = np.concatenate([e.first_s + np.arange(len(e.places_m) - 1) for e in flights])
    start = np.concatenate([each.places_m[:-1] for each in flights])
    step = np.concatenate([np.diff(each.places_m, axis=0) for each in flights])
    # Each second's steps lie in a layer of their own, scaled so that a pair is near in a unit box.
    reach_m = np.abs(step).max(axis=0) + (least_m[0], least_m[0], least_m[1]) + 1e-9
    points = np.column_stack([(start + step / 2) / reach_m, 2.0 * (second - second.min())])
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    one, other = tree.query_pairs(1, p=np.inf, output_type="ndarray").T

    # The part of the second in which both are in the air and near enough in height.
    left_s, landed_s = np.array([(each.left_s, each.landed_s) for each in flights]).T
    first = np.maximum(np.maximum(left_s[owner[one]], left_s[owner[other]]) - second[one], 0)
    last = np.minimum(np.minimum(landed_s[owner[one]], landed_s[owner[other]]) - second[one], 1)
    gap, drift = start[other] - start[one], step[other] - step[one]
    climb = np.where(np.abs(drift[:, 2]) < 1e-9, 1e-9, drift[:, 2])
    bounds = np.sort([(sign * least_m[1] - gap[:, 2]) / climb for sign in (-1, 1)], axis=0)
    first, last = np.maximum(first, bounds[0]), np.minimum(last, bounds[1])
    gap, drift = gap[:, :2], drift[:, :2]
    nearest = -(gap * drift).sum(axis=1) / np.maximum((drift**2).sum(axis=1), 1e-12)
    distance_m = np.hypot(*(gap + np.clip(nearest, first, last)[:, None] * drift).T)
    is_loss = (first < last) & (distance_m < least_m[0])
    pairs = np.sort(np.column_stack([owner[one], owner[other]])[is_loss], axis=1)
    return len(np.unique(pairs, axis=0))
