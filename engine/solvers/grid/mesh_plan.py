"""A mesh before its fineness is chosen: the edges that it must have, and how wide its elements should be."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from engine.numerics.arrays import Floats

SLIVER = 0.01
"""An element narrower than this share of the width around it would cost more in rounding than it gains."""
_MOVABLE = 0.3
"""The share of an element by which its edge may move to meet a firm's value."""
_STRETCH = 0.15
"""The share of an element by which a span may exceed its whole elements without getting another."""


class Layout(NamedTuple):
    levels: list[float]
    """The rising edges that never move, both ends among them."""
    pins: list[float]
    """Those and the other points that have an edge."""
    samples: Floats
    counts: Floats
    """The number of elements wanted from the lower end to each sample."""
    front_time: float
    """The least σ / |μ|. At a time t, a front takes √t times this to pass."""

    def size(self, fineness: float) -> int:
        """The number of elements."""
        return sum(self._spans(fineness)[1])

    def edges(self, fineness: float) -> Floats:
        places, numbers = self._spans(fineness)
        steps = [
            low + (high - low) * step / number
            for (low, high), number in zip(pairwise(places), numbers, strict=True)
            for step in range(number)
        ]
        edges = np.interp([*steps, places[-1]], self.counts, self.samples)
        edges[[0, *accumulate(numbers)]] = self.pins
        return np.asarray(edges)

    def pinned(self, edges: Floats, height: float) -> Floats:
        """The edges, with one moved or added to meet a firm's value. A small move changes prices smoothly."""
        above = int(edges.searchsorted(height))
        low, high = edges[above - 1], edges[above]
        nearest = above if high - height < height - low else above - 1
        share = abs(edges[nearest] - height) / (high - low)
        is_level = edges[nearest] in self.levels
        if share == 0 or (is_level and share < SLIVER):
            return edges
        if is_level or share > _MOVABLE:
            return np.insert(edges, above, height)
        moved = edges.copy()
        moved[nearest] = height
        return moved

    def _spans(self, fineness: float) -> tuple[list[float], list[int]]:
        """Where each pin lies in the count of elements, and how many there are from one pin to the next."""
        places: list[float] = np.interp(self.pins, self.samples, self.counts).tolist()
        return places, [max(1, math.ceil(fineness * (b - a) - _STRETCH)) for a, b in pairwise(places)]
