"""Which variable to branch on, when the relaxation does not say or the user has named a rule."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.problem.problem import Problem
from wingbound.protocol import Choice, Space, Step
from wingbound.search.box import LARGEST, Box
from wingbound.tolerances import INTEGRALITY
from wingbound.tuning import TreeTuning

Probe = Callable[[Step], float]  # solves the box as it stands, and gives its bound


class Pseudocosts(NamedTuple):
    """By place, for the left wings and the right ones."""

    gains: Floats  # in total, per unit of step
    counts: Floats


class Branching:
    """The paper's three rules, and reliability branching. Only the highest priority present is considered."""

    def __init__(self, box: Box, space: Space, problem: Problem, rule: str, tuning: TreeTuning) -> None:
        self._tuning = tuning
        self.box = box
        self.rule = rule
        origin = space.origin.tolist()
        self.priority = np.array([0 if space.basis else problem.variables[j].priority for j in origin])
        self.prioritised = len(set(self.priority.tolist())) > 1
        self.takes_advice = rule == "reliability" and not self.prioritised
        self._restore = space.restore
        places = {j: place for place, j in enumerate(origin)}
        self._switches = [(places[z], z, x) for z, x in problem.switches if z in places]
        self.pseudocosts = Pseudocosts(*np.zeros((2, 2, len(origin))))

    def observe(self, step: Step, bound: float) -> None:
        """Learn what a step cost."""
        length, gain = abs(step.target - step.parent_value), bound - step.parent_bound
        if length > INTEGRALITY and math.isfinite(gain):
            where = int(step.direction > 0), self.box.place[step.variable]
            self.pseudocosts.gains[where] += max(gain, 0.0) / length
            self.pseudocosts.counts[where] += 1

    def among_fractional(
        self, point: Floats, bound: float, cutoff: float, advice: Choice | None, probe: Probe
    ) -> Choice | None:
        """A variable that lies off its allowed values, if there is one."""
        values, below, above = self.box.neighbours(point)
        distances = np.minimum(values - below, above - values)
        places = np.flatnonzero(distances > INTEGRALITY * np.minimum(1.0, above - below))
        if not len(places):
            return None
        if self.prioritised:
            places = places[self.priority[places] == self.priority[places].max()]
        if self.rule == "reliability":
            if advice is not None and self.box.place.get(advice.variable, -1) in places:
                return advice
            if len(places) > 1:
                return self._most_reliable(places, values, below, above, point, bound, cutoff, probe)
        if self.rule == "farthest":
            place = places[distances[places].argmax()]
        elif self.rule == "nearest":
            place = places[distances[places].argmin()]
        else:
            place = places[0]
        return self._choice(place, values[place])

    def among_unfixed(self, point: Floats | None) -> Choice | None:
        """Any variable that can still be branched on, for a node that is neither fractional nor settled."""
        box = self.box
        lower, upper = box.lower[box.discrete], box.upper[box.discrete]
        places = np.flatnonzero(lower < upper)
        if not len(places):
            return None
        if point is None:
            place = places[(upper - lower)[places].argmin()]
            middle = (lower[place] + upper[place]) / 2 if math.isfinite(upper[place] - lower[place]) else 0.0
            return self._choice(place, min(max(middle, lower[place]), upper[place]))
        values, below, above = box.neighbours(point)
        if self._switches:
            x = self._restore(point)
            for place, switch, switched in self._switches:
                if lower[place] < upper[place] and x[switch] < 0.5 and abs(x[switched]) > INTEGRALITY:
                    return self._choice(place, values[place])
        # What is all but whole, times a large coefficient, is the likeliest cause.
        place = places[np.minimum(values - below, above - values)[places].argmax()]
        return self._choice(place, values[place])

    def _choice(self, place: int, value: float) -> Choice:
        variable = int(self.box.discrete[place])
        value = min(max(float(value), -LARGEST), LARGEST)
        return Choice(variable, value, self.box.lower.item(variable), self.box.upper.item(variable))

    def _most_reliable(
        self,
        places: np.ndarray,
        values: Floats,
        below: Floats,
        above: Floats,
        point: Floats,
        bound: float,
        cutoff: float,
        probe: Probe,
    ) -> Choice:
        """The best product of the two wings' gains: by pseudocosts where they are known, else by solving."""
        gains, counts = self.pseudocosts
        counts, seen = counts[:, places], counts.sum()
        mean = gains.sum() / seen if seen else 1.0
        costs = np.where(counts > 0, gains[:, places] / np.maximum(counts, 1), mean)
        lengths = np.array([(values - below)[places], (above - values)[places]])
        floor = 1e-6 * (mean or 1.0)
        scores = np.maximum(costs * lengths, floor).prod(axis=0)
        # Before there is an incumbent, solves are better spent on diving for one.
        unknown = (counts.min(axis=0) < self._tuning.reliable) & math.isfinite(bound - cutoff)
        best, best_score = self._choice(places[scores.argmax()], values[places[scores.argmax()]]), -1.0
        if not unknown.all():
            known = np.where(unknown, -1.0, scores).argmax()
            best, best_score = self._choice(places[known], values[places[known]]), scores[known]
        failures = 0
        for place in places[unknown][np.argsort(-scores[unknown], kind="stable")][: self._tuning.probed]:
            choice = self._choice(place, values[place])
            choice.left_bound = self._probe_wing(choice, -1, float(below[place]), point, bound, probe)
            if choice.left_bound < cutoff:
                choice.right_bound = self._probe_wing(choice, 1, float(above[place]), point, bound, probe)
            if max(choice.left_bound, choice.right_bound) >= cutoff:
                return choice
            score = max(choice.left_bound - bound, floor) * max(choice.right_bound - bound, floor)
            if score > best_score:
                best, best_score, failures = choice, score, 0
            elif (failures := failures + 1) >= self._tuning.lookahead:
                break
        return best

    def _probe_wing(
        self, choice: Choice, direction: int, target: float, point: Floats, bound: float, probe: Probe
    ) -> float:
        side = self.box.lower if direction > 0 else self.box.upper
        step = Step(choice.variable, direction, target, None, choice.value, bound, point)
        side[choice.variable] = target
        try:
            wing_bound = probe(step)
        finally:
            side[choice.variable] = choice.lower if direction > 0 else choice.upper
        self.observe(step, max(wing_bound, bound))
        return wing_bound
