"""Every combination of delays, tried in full."""

import numpy as np

from skyslot_resolver.optimiser.model.problem import REJECTED


def every_answer(choices, conflicts):
    """Rows of one choice for each flight, with `conflicts(i, di, j, dj)` false for all j < i."""
    answers = np.empty((1, 0), np.int64)
    for flight, own in enumerate(choices):
        answers = np.column_stack([answers.repeat(len(own), axis=0), np.tile(own, len(answers))])
        for other in range(flight):
            ours, theirs = answers[:, flight], answers[:, other]
            both_fly = (ours != REJECTED) & (theirs != REJECTED)
            answers = answers[~(both_fly & conflicts(flight, ours, other, theirs))]
    return answers


def best_of(answers, costs):
    """The fewest rejections, and the least cost with so few."""
    rejected = (answers == REJECTED).sum(axis=1)
    totals = np.where(answers == REJECTED, 0, costs).sum(axis=1)
    return rejected.min(), totals[rejected == rejected.min()].min()
