"""Bounded Branch and Bound: rules 4 and 5, on a stack of levels. A range level has two halves for its wings."""

import math

from wingbound.protocol import Choice, Step
from wingbound.search.nodes import Nodes
from wingbound.search.subtrees import Rung, Subtree, Tail
from wingbound.search.wings import Level, Wing
from wingbound.tolerances import INTEGRALITY

MOST_WAITING = 64  # wings that a level may set aside, and 64 times that in all; then it walks one value at a time
MOST_SPLITS = 93  # of one range; each leaves at most 80% of it, so these take it to 1e-9 of its width


class Stack:
    """Searches one subtree to its end. Between steps, the deepest level has an open wing."""

    def __init__(self, nodes: Nodes, lean: bool) -> None:
        self.nodes = nodes
        self.box = nodes.box
        self.lean = lean
        self.levels: list[Level] = []
        self.stored = 0
        self._holds_root = False

    def begin(self, choice: Choice) -> None:
        """Descend from the node just accepted, which is this subtree's root."""
        self._holds_root, self.stored = True, 1
        self._descend(choice)

    def next_wing(self) -> Wing:
        wing = self.levels[-1].next_wing(self.lean)
        assert wing is not None
        return wing

    def visit(self, wing: Wing) -> bool:
        """Solve the wing's next node, and say whether it was accepted."""
        nodes, level = self.nodes, self.levels[-1]
        variable, cursor = wing.variable, wing.cursor
        is_last = cursor == wing.end or variable in self.box.ranged
        after = None if is_last else self.box.neighbour(variable, cursor, wing.direction)
        self.box.enter(wing)
        tail_at = None if wing.whole and nodes.exact else after
        step = Step(variable, wing.direction, cursor, tail_at, wing.parent_value, wing.parent_bound, wing.start)
        choice = nodes.solve(step, wing.bound)
        if choice is not None and self._is_split_enough(choice.variable):
            nodes.ledger.unsettled, choice = min(nodes.ledger.unsettled, nodes.bound), None
        if choice is None:
            self._reject(wing, after)
        elif wing.whole and after is not None:
            self._accept_range(level, wing, choice, after)
        else:
            self._accept(level, wing, choice, after, nodes.tail)
        if self._holds_root:
            self._release_root()
        return choice is not None

    def _is_split_enough(self, variable: int) -> bool:
        if variable not in self.box.ranged or len(self.levels) < MOST_SPLITS:
            return False
        return sum(level.variable == variable for level in self.levels) >= MOST_SPLITS

    def _reject(self, wing: Wing, after: float | None) -> None:
        """Rules 1 and 2. The rest of the wing goes too, but only on a proof: else it is solved as a range."""
        if wing.whole:
            wing.open = False
        else:
            self._advance(wing, after, self.nodes.tail)
            wing.whole = True
        if not wing.open:
            self._release(wing)

    def _accept(self, level: Level, wing: Wing, choice: Choice, after: float | None, tail: float) -> None:
        """Rule 3. The node replaces the one before it in its wing."""
        self._advance(wing, after, tail)
        wing.whole = not self.nodes.exact
        if not wing.stored:
            wing.stored = True
            self.stored += 1
        level.current = wing
        wing.start = self._descend(choice).first.start

    def _accept_range(self, level: Level, wing: Wing, choice: Choice, after: float) -> None:
        """The whole tail was solved. Where its solution lies, the search goes on."""
        nodes, box, variable = self.nodes, self.box, wing.variable
        wing.bound = nodes.bound
        lower, upper = box.least[variable], box.most[variable]
        value = wing.cursor if nodes.point is None else min(max(nodes.point.item(variable), lower), upper)
        if not math.isfinite(value):
            value = wing.cursor
        allowed = box.nearest(variable, value)
        descends = choice.variable != variable and abs(value - allowed) <= INTEGRALITY
        tail = -math.inf if nodes.exact else nodes.tail
        if not descends or allowed != wing.cursor:
            if self._is_crowded(level):
                wing.whole = False
                return
            centre = Choice(variable, allowed if descends else value, lower, upper)
            self._move_centre(level, wing, choice if choice.variable == variable else centre)
            if not descends:
                return
            wing, tail = level.first, -math.inf
            after = box.neighbour(variable, wing.cursor, wing.direction)
        box.least[variable] = box.most[variable] = wing.cursor
        self._accept(level, wing, choice, None if wing.cursor == wing.end else after, tail)

    def _is_crowded(self, level: Level) -> bool:
        if len(level.waiting) >= MOST_WAITING:
            return True
        return len(self.levels) > MOST_WAITING and sum(len(each.waiting) for each in self.levels) >= MOST_WAITING**2

    def _move_centre(self, level: Level, wing: Wing, centre: Choice) -> None:
        """Split a wing in two at its solution, which jumps over any long stretch. The other wing waits."""
        other = level.second if wing is level.first else level.first
        self._release(wing)
        self._release(other)
        if other.open:
            level.waiting += (other,)
        level.first, level.second = self.nodes.wings(centre)
        self._drop(level.first)
        self._drop(level.second)

    def _descend(self, choice: Choice) -> Level:
        first, second = self.nodes.wings(choice)
        level = Level(first, second, self.box.least[choice.variable], self.box.most[choice.variable])
        self.levels.append(level)
        self._drop(first)
        self._drop(second)
        return level

    def _advance(self, wing: Wing, after: float | None, tail: float) -> None:
        wing.distance += 1
        wing.previous = self.nodes.number
        if after is None:
            wing.open = False
            return
        wing.cursor = after
        if tail > wing.bound:
            wing.bound = tail
        self._drop(wing)

    def _drop(self, wing: Wing) -> None:
        """Close a wing whose bound has reached the cutoff. With the tangent's bound, this is the tangent test."""
        if wing.open and wing.bound >= self.nodes.incumbent.cutoff:
            wing.open = False
            self.nodes.prune(wing.bound)

    def _release(self, wing: Wing) -> None:
        if wing.stored:
            wing.stored = False
            self.stored -= 1

    def _release_root(self) -> None:
        first, second = self.levels[0].first, self.levels[0].second
        if (second.distance or not second.open) and (first.distance or not first.open):
            self._holds_root = False
            self.stored -= 1

    def drop_all(self) -> None:
        """Rule 2: at a new incumbent, every stored node that is no better goes at once."""
        for level in self.levels:
            for wing in level.wings():
                self._drop(wing)
                if not wing.open and wing is not level.current:
                    self._release(wing)

    def climb(self) -> None:
        """Rule 5: go up while both wings of the deepest level are closed."""
        levels, box = self.levels, self.box
        while levels:
            level = levels[-1]
            if level.current is not None:
                if not level.current.open:
                    self._release(level.current)
                level.current = None
            if level.next_wing(self.lean) is not None:
                return
            box.least[level.variable], box.most[level.variable] = level.lower, level.upper
            levels.pop()
        self._holds_root, self.stored = False, 0

    def least_bound(self) -> float:
        return min((wing.bound for level in self.levels for wing in level.wings() if wing.open), default=math.inf)

    def subtree(self) -> Subtree | None:
        """What is left, as plain data."""
        box = self.box
        row, size = box.row(), len(box.boxed)
        rungs = []
        for level in reversed(self.levels):
            place = box.place[level.variable]
            tails = tuple(
                Tail(wing.direction, min(wing.cursor, wing.end), max(wing.cursor, wing.end), wing.bound)
                for wing in level.wings()
                if wing.open
            )
            rungs.append(Rung(place, tails, float(row[place]), float(row[size + place])))
            row[place], row[size + place] = level.lower, level.upper
        return Subtree.of_stack(row, rungs[::-1])

    def resume(self, subtree: Subtree) -> None:
        """Take up a stack where `subtree` left it."""
        box = self.box
        box.load(subtree.row)
        for place, tails, value, end in subtree.rungs:
            variable = int(box.boxed[place])
            wings = [self._wing_of(variable, tail) for tail in tails]
            while len(wings) < 2:
                wings.append(self._wing_of(variable, Tail(1, 0.0, 0.0, math.inf)))
                wings[-1].open = False
            level = Level(wings[0], wings[1], box.least[variable], box.most[variable])
            level.waiting = tuple(wings[2:])
            self.levels.append(level)
            if value is not None:
                box.least[variable], box.most[variable] = value, end
                level.current, level.first.stored = level.first, True
                self.stored += 1
        self.drop_all()
        self.climb()

    def _wing_of(self, variable: int, tail: Tail) -> Wing:
        cursor, end = (tail.lower, tail.upper) if tail.direction > 0 else (tail.upper, tail.lower)
        # The parent is gone: as a value, the cursor stands in, and teaches the pseudocosts nothing.
        side = tail.direction, cursor, end, tail.bound
        return Wing(variable, side, cursor, tail.bound, None, None, not self.nodes.exact)
