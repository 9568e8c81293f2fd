"""Shares a search among workers. A subtree is done only when its report has come back."""

import math
from collections import deque
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from wingbound.parallel.letters import IN_A_TASK, Letter
from wingbound.parallel.tasks import Report, Runner, Task, Workers
from wingbound.search.search import Search
from wingbound.search.subtrees import Frontier, Ledger, Subtree

_AMPLE = 64  # subtrees in the pool for each slot
_HANDLING = 0.001  # seconds; twice what it takes to take a report and send the next task


@dataclass(slots=True)
class _Slot:
    """Room for one stack and `Plan.room` boxes. It keeps what it sent until the report replaces it."""

    frontier: Frontier
    task: Task | None = None  # in flight
    recalled: bool = False


class Team:
    """Takes over a search. While no worker can take a task, it runs them itself, so it never waits for one."""

    def __init__(self, search: Search, workers: Workers) -> None:
        self._workers = workers
        self._plan, self._clock, self._incumbent = search.plan, search.clock, search.incumbent
        self._node_limit = search.node_limit
        self._ledger, self._peak = search.ledger(), search.storage()[1]
        self._nothing = search.nothing
        self._pool = search.pool
        self._waiting = search.frontier().stacks  # those that have no slot yet
        self._slots = [_Slot(search.nothing()) for _ in range(self._plan.slots)]
        for slot in self._slots:  # a checkpoint may have filled the slots' share of the pool too
            surplus = max(0, self._pool.count - self._plan.shared_pool)
            slot.frontier = self._pool.take_best(min(surplus, self._plan.room))
        self._runner = Runner(search, remote=False)
        self._announced = self._incumbent.value
        self._letters: deque[Letter] = deque(maxlen=IN_A_TASK)

    def advance(self, seconds: float) -> bool:
        until = monotonic() + seconds
        while self._is_open() and not self._clock.expired() and self._ledger.nodes < self._node_limit:
            self._dispatch(self._workers.vacancies())
            if any(slot.task for slot in self._slots):
                wait = max(0.0, min(until - monotonic(), self._clock.remaining()))
                self._take_all(self._workers.collect(wait))
            else:
                self._work_alone(seconds)
            if monotonic() >= until:
                break
        return self._is_open()

    def _is_open(self) -> bool:
        return bool(self._pool.count or self._waiting or any(slot.frontier for slot in self._slots))

    def _work_alone(self, seconds: float) -> None:
        for number in self._fill(1):
            task = self._task(self._slots[number], seconds, self._node_limit - self._ledger.nodes)
            self._take_all([(number, self._runner.run(task))])

    def _dispatch(self, vacancies: int) -> None:
        budget = self._node_limit
        if budget < math.inf:
            budget -= self._ledger.nodes + sum(slot.task.node_limit for slot in self._slots if slot.task)
            vacancies = int(min(vacancies, budget))
        numbers = self._fill(vacancies)
        starved = len(numbers) < vacancies
        if starved:
            self._recall()
        busy = len(numbers) + sum(slot.task is not None for slot in self._slots)
        seconds = max(self._workers.short_slice if starved else self._slice(), _HANDLING * busy)
        for number in numbers:
            slot = self._slots[number]
            share = budget if budget == math.inf else max(1, budget // len(self._slots))
            slot.task, slot.recalled = self._task(slot, seconds, share), starved
            self._workers.send(number, slot.task)

    def _slice(self) -> float:
        """The less there is in the pool, the sooner tasks come back, so that work is shared before it runs out."""
        stock = self._pool.count / (_AMPLE * len(self._slots)) if self._plan.room >= _AMPLE else 1.0
        return max(self._workers.short_slice, self._workers.long_slice * min(stock, 1.0))

    def _task(self, slot: _Slot, seconds: float, nodes: float) -> Task:
        incumbent, letters, time_left = self._incumbent, tuple(self._letters), self._clock.remaining()
        kept = incumbent.kept()
        return Task(slot.frontier, incumbent.point, incumbent.value, seconds, nodes, time_left, letters, kept)

    def _recall(self) -> None:
        """An idle worker takes work from a busy one, by way of the busy one's report."""
        for number, slot in enumerate(self._slots):
            if slot.task and not slot.recalled:
                slot.recalled = True
                self._workers.recall(number)

    def _fill(self, wanted: int) -> list[int]:
        """Give work to as many as `wanted` idle slots, and say which they are."""
        idle = [number for number, slot in enumerate(self._slots) if slot.task is None]
        idle = sorted(idle, key=lambda number: not self._slots[number].frontier)[:wanted]
        slots = [self._slots[number] for number in idle]
        for slot in slots:
            if not (self._pool.count or self._waiting):
                break
            self._top_up(slot)
        _split_stacks(slots)
        return [number for number in idle if self._slots[number].frontier]

    def _top_up(self, slot: _Slot) -> None:
        stacks, room = slot.frontier.stacks, self._plan.room
        if not stacks and self._waiting:
            stacks = [self._waiting.pop()]
        if self._pool.count and not len(slot.frontier.bounds):
            if room:
                slot.frontier = self._pool.take_best(
                    min(math.ceil(room / 2), math.ceil(self._pool.count / len(self._slots)))
                )
            elif not stacks:
                best = self._pool.take_best(1)
                stacks = [Subtree(best.rows[0].astype(float), float(best.bounds[0]))]
        slot.frontier.stacks = stacks

    def _take(self, slot: _Slot, report: Report | None) -> None:
        slot.task = None
        if report is None or (self._clock.reason == "solution_limit" and report.value < self._incumbent.value):
            return
        slot.frontier = report.frontier
        self._ledger.add(report.ledger)
        if report.letter is not None:
            self._letters.append(report.letter)
        self._return_to_pool(slot)
        if report.point is not None and report.value < self._incumbent.value:
            self._incumbent.accept(report.point)
        self._incumbent.take_in(report.kept)
        if self._incumbent.value < self._announced:
            self._announced = self._incumbent.value
            self._workers.announce(self._announced)
            self._ledger.pruned = min(self._ledger.pruned, self._pool.purge(self._incumbent.cutoff))

    def _take_all(self, arrived: list[tuple[int, Report | None]]) -> None:
        if arrived:
            growth = sum(report.peak - self._slots[number].frontier.stored for number, report in arrived if report)
            self._peak = max(self._peak, self._stored() + growth)
        for number, report in arrived:
            self._take(self._slots[number], report)

    def _return_to_pool(self, slot: _Slot) -> None:
        """What fits goes back, so that the next task starts from the best bounds of all."""
        frontier, pool = slot.frontier, self._pool
        if not self._plan.parks or pool.count + len(frontier.bounds) > self._plan.shared_pool:
            return
        pool.add(frontier)
        slot.frontier = self._nothing()
        for stack in frontier.stacks:
            if stack.rungs and pool.count + stack.wings <= self._plan.shared_pool // 2:
                boxes = list(stack.boxes())
                pool.add(Frontier(np.array([box.row for box in boxes]), np.array([box.bound for box in boxes])))
            else:
                slot.frontier.stacks.append(stack)

    def _stored(self) -> int:
        waiting = sum(stack.stored for stack in self._waiting)
        return self._pool.count + waiting + sum(slot.frontier.stored for slot in self._slots)

    def ledger(self) -> Ledger:
        return replace(self._ledger)

    def least_bound(self) -> float:
        bounds = [slot.frontier.least_bound() for slot in self._slots] + [stack.bound for stack in self._waiting]
        return min(self._pool.least_bound(), *bounds)

    def storage(self) -> tuple[int, int]:
        stored = self._stored()
        return stored, max(stored, self._peak)

    def frontier(self) -> Frontier:
        shared = replace(self._pool.frontier(), stacks=self._waiting)
        return Frontier.joined([shared, *(slot.frontier for slot in self._slots)])


def _split_stacks(slots: list[_Slot]) -> None:
    """Give each empty slot the shallowest open wing of a stack, taking from the stacks in turn."""
    holders = deque(slot.frontier.stacks for slot in slots if slot.frontier.stacks)
    empty = [slot for slot in slots if not slot.frontier]
    while empty and holders:
        stacks = holders.popleft()
        if (parts := stacks[0].split()) is not None:
            empty.pop().frontier.stacks, stacks[0] = [parts[0]], parts[1]
            holders.append(stacks)
