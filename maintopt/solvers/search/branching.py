"""The tree in which integer assignments are enumerated: bisection and bound propagation."""

import math
import operator
import random
from typing import NamedTuple, TypeAlias

# sum(coefficient * variable) <= limit, with the variables by position.
Inequality: TypeAlias = tuple[tuple[tuple[int, float], ...], float]
Bounds: TypeAlias = tuple[float, ...]

# Work is counted in terms visited, some four million a second, so that the outcome is repeatable.
# A search starts with the first amount, and earns more with each point that it finds.
_FIRST_WORK, _MOST_WORK = 1_500_000, 10_000_000
_MAX_TIGHTENINGS = 100_000
# In a tree of 2^16 leaves, a random path forks this often at most once in 16 times.
_DIVES, _DEEP = 6, 20


class Box(NamedTuple):
    """A node of the tree: bounds on the variables, and the inequalities that may narrow them."""

    lows: list[float]
    highs: list[float]
    changed: list[int]


class BranchingTree:
    """A binary tree of boxes, whose leaves are the integer points that meet the inequalities."""

    def __init__(self, low: Bounds, high: Bounds, inequalities: tuple[Inequality, ...]) -> None:
        self._low, self._high, self._inequalities, self._work = low, high, inequalities, 0
        self._earned = 0
        self._watching: list[list[int]] = [[] for _ in low]
        for index, (terms, _) in enumerate(inequalities):
            for variable, _ in terms:
                self._watching[variable].append(index)

    @property
    def exhausted(self) -> bool:
        return self._work > min(_FIRST_WORK + self._earned, _MOST_WORK)

    def count_leaf(self) -> None:
        self._earned += 400 + 10 * len(self._low)

    def root(self) -> Box:
        return Box(list(self._low), list(self._high), list(range(len(self._inequalities))))

    def is_vast(self) -> bool:
        """Knuth's estimate of a tree's size: it is vast if every random path forks often."""
        draw, root = random.Random(0), self.root()
        if not self.tighten(root):
            return False
        for _ in range(_DIVES):
            box, forks = Box(root.lows[:], root.highs[:], []), 0
            while forks < _DEEP and not self.exhausted:
                if box.lows == box.highs or isinstance(halves := self.split(box), int):
                    return False
                if not (halves := list(filter(self.tighten, halves))):
                    return False
                box, forks = draw.choice(halves), forks + len(halves) - 1
        return True

    def split(self, box: Box) -> list[Box] | int:
        """The two halves, which use up `box`, or else the position of an unbounded variable."""
        lows, highs, _ = box
        self._work += len(lows) // 4
        widths = list(map(operator.sub, highs, lows))
        narrowest = min(filter(None, widths))
        if math.isinf(narrowest):
            return widths.index(narrowest)
        # The middle one of a chain of ordered binaries settles half of the chain.
        candidates = [index for index, width in enumerate(widths) if width == narrowest]
        chosen = candidates[len(candidates) // 2]
        middle, changed = (lows[chosen] + highs[chosen]) // 2, self._watching[chosen]
        upper, lower = Box(lows[:], highs[:], changed), Box(lows, highs, changed)
        upper.lows[chosen], lower.highs[chosen] = middle + 1, middle
        return [upper, lower]

    def tighten(self, box: Box) -> bool:
        """Narrow the box in place until the inequalities allow no more. False if none is left."""
        (lows, highs, changed), inequalities = box, self._inequalities
        # A chain of short inequalities settles before a long one is gone through again.
        queues: tuple[dict[int, None], ...] = ({}, {})

        def enqueue(indices: list[int], but: int = -1) -> None:
            for index in indices:
                if index != but:
                    queues[len(inequalities[index][0]) > 4][index] = None

        enqueue(changed)
        for _ in range(_MAX_TIGHTENINGS):
            if not any(queues) or self.exhausted:
                break
            index, _ = (queues[0] or queues[1]).popitem()
            terms, limit = inequalities[index]
            self._work += 6 + len(terms)
            floors = [c * (lows[i] if c > 0 else highs[i]) for i, c in terms]
            unbounded = floors.count(-math.inf)
            finite = [floor for floor in floors if floor > -math.inf] if unbounded else floors
            room = limit - sum(finite) + 1e-9 * max([abs(limit), *map(abs, finite)])
            if room < 0 and not unbounded:
                return False
            for (i, c), floor in zip(terms, floors, strict=True):
                if lows[i] == highs[i] or unbounded > (floor == -math.inf):
                    continue
                bound = (room + (0 if unbounded else floor)) / c
                if c > 0 and -math.inf < bound < highs[i]:
                    highs[i] = math.floor(bound)
                elif c < 0 and math.inf > bound > lows[i]:
                    lows[i] = math.ceil(bound)
                else:
                    continue
                if lows[i] > highs[i]:
                    return False
                enqueue(self._watching[i], but=index)
        return all(map(operator.le, lows, highs))
