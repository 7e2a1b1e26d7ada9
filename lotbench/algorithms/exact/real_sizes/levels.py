"""Boxes that divide up a rule's states, where those take too many values to be told apart.

A box is laid out by stage, with its states' low ends and then their high ends. The boxes serve a
network as its modes. A level leaves out its high end, so a state that never falls cannot seem to
step down into the level below.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from lotbench.algorithms.exact.tolerances import LIMIT_MARGIN, SHORT_SUM
from lotbench.modelling.arrays import Floats, Ints
from lotbench.rules.derived.slopes import BY_STATE, BY_X, BY_Y, MIDDLE

MOST_STATES = 2
"""On all stages together. With more, there would be too many boxes."""
FIRST_LEVELS = {1: 10, 2: 4}
"""By the number of states, how many levels each has at first."""
MARGIN = 0.1
"""The even levels reach beyond the states of a good plan by this share of their range."""
BEYOND = {1: [0.15, 0.4, 0.9, 2.0], 2: [0.4, 1.5]}
"""Where wider levels end above the even ones, in units of their range. The last level is bounded
poorly, and these keep a path from reaching it cheaply.
"""
GENTLY_BEYOND = np.cumsum(0.12 * 1.08 ** np.arange(16))
"""The same for one state, in many narrower levels. A steep cost needs them, since its error on a
wide level is paid again by each of a path's batches.
"""
FAR_BEYOND = 100
"""An age is looked for on a box that reaches to so many times the states of a good plan."""


def growth(forms: Floats, box: Floats, parts: float) -> Floats:
    """By stage and state, the most that a whole plan can add, or infinity if that is not known.

    ``forms`` has the next states' affine forms, by label, stage and state, for cuts anywhere and
    states in ``box``. An *age* gains nothing from a batch of no size, but for rounding. Its gain is
    then at most a fixed rate times the size, whatever the number of batches.
    """
    states = forms.shape[2]
    lows, highs = np.split(box, 2, axis=1)
    with np.errstate(invalid="ignore"):  # a box without an end gives NaN, and so no answer
        by_state = forms[..., BY_STATE:-1] - np.eye(states)
        at_no_size = (
            forms[..., MIDDLE] - (lows + highs) / 2 + forms[..., -1]
            + abs(forms[..., BY_X] + forms[..., BY_Y]) * parts / 2
            + (abs(by_state) * (highs - lows)[:, None] / 2).sum(axis=-1)
        )  # fmt: skip
        is_age = (at_no_size <= SHORT_SUM * (abs(lows) + abs(highs))).all(axis=0)
    most = forms[..., BY_Y].clip(0).max(axis=0) * parts
    return np.where(is_age, most + LIMIT_MARGIN * abs(highs), np.inf)


def first_boxes(start: Floats, everything: Floats, seen: Floats, is_gentle: bool) -> Floats:
    """The start as a point, and then boxes that together cover ``everything``.

    ``seen`` has the states of a good plan, by batch, stage and state. The levels are even over
    their range, with more on either side for whatever lies beyond.
    """
    stages, states = start.shape
    lowest, highest = (ends.ravel() for ends in np.split(everything, 2, axis=1))
    ends_beyond = GENTLY_BEYOND if is_gentle else np.array(BEYOND[start.size])
    by_state = []
    for own, low, high in zip(seen.reshape(len(seen), -1).T, lowest, highest):
        margin = MARGIN * np.ptp(own)
        even = np.linspace(own.min() - margin, own.max() + margin, FIRST_LEVELS[start.size] + 2)
        beyond = even[-1] + np.ptp(even) * ends_beyond
        end = np.nextafter(high, np.inf)
        edges = np.unique(np.clip([low, *even, *beyond, end], low, end))
        by_state.append(list(itertools.pairwise(edges)))
    ends = np.array(list(itertools.product(*by_state))).reshape(-1, stages, states, 2)
    boxes = np.concatenate([ends[..., 0], ends[..., 1]], axis=2)
    return np.concatenate([np.tile(start, 2)[None], boxes])


def halved(boxes: Floats) -> tuple[Floats, Ints]:
    """The boxes with every finite interval cut in two, and for each new one the old one's index."""
    states = boxes.shape[2] // 2
    parents = np.arange(len(boxes))
    for stage, low in np.ndindex(boxes.shape[1], states):
        high = low + states
        widths = boxes[:, stage, high] - boxes[:, stage, low]
        counts = np.where((widths > 0) & np.isfinite(widths), 2, 1)
        lower_halves = (np.cumsum(counts) - counts)[counts == 2]
        boxes = boxes.repeat(counts, axis=0)
        parents = parents.repeat(counts)
        middles = (boxes[lower_halves, stage, low] + boxes[lower_halves, stage, high]) / 2
        boxes[lower_halves, stage, high] = middles
        boxes[lower_halves + 1, stage, low] = middles
    return boxes, parents


def reaches(states: Floats, boxes: Floats) -> NDArray[np.bool_]:
    """For rows of both, whether an interval of states meets a box of levels or a single mode."""
    least, most = np.split(states, 2, axis=-1)
    lows, highs = np.split(boxes, 2, axis=-1)
    is_above = (least >= highs) & (least > lows)
    return np.asarray(~(is_above | (most < lows)).any(axis=(-2, -1)))
