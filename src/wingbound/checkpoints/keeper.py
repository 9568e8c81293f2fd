"""Resumes from the checkpoint file if there is one, and writes it as the search goes on."""

import os
import warnings
from dataclasses import dataclass, replace

from wingbound.arrays import Floats
from wingbound.checkpoints import file
from wingbound.checkpoints.contents import Checkpoint, SavedShortlist, narrowed, times
from wingbound.checkpoints.fingerprint import fingerprint
from wingbound.errors import FormatError, OptionError
from wingbound.options import Options
from wingbound.presolve.workspace import Reduction
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.problem.units import Units
from wingbound.search.incumbent import Incumbent
from wingbound.search.search import Search, Searcher
from wingbound.search.standing import Standing


@dataclass(frozen=True)
class Store:
    path: str
    model: str  # the fingerprint
    saved: Checkpoint | None


def open_store(problem: Problem, options: Options) -> Store | None:
    """A file that is refused is left as it is."""
    if options.checkpoint is None:
        return None
    path, model = os.fspath(options.checkpoint), fingerprint(problem)
    if not os.path.lexists(path):
        if not os.path.isdir(os.path.dirname(path) or ".") or not os.path.basename(path):
            raise OptionError(f"{path}: the checkpoint needs a file's name, in a folder that exists")
        return Store(path, model, None)
    saved = file.read(path)
    if saved.model != model:
        raise FormatError(f"{path}: the checkpoint belongs to another model")
    for name in ("assume", "binary_expansion"):
        if getattr(saved, name) != getattr(options, name):
            raise OptionError(
                f"{path}: the checkpoint was made with {name}={getattr(saved, name)!r}; so must this run be"
            )
    if not all(0 <= j < len(problem.variables) and unit > 0 for j, _, unit in saved.moved):
        raise FormatError(f"{path}: the checkpoint is damaged: its units do not fit the model")
    return Store(path, model, saved)


def take_up(store: Store, problem: Problem, options: Options, incumbent: Incumbent) -> Store:
    """Give the saved solutions to the incumbent. Without them the saved search is void, and the store is empty."""
    path, saved = store.path, store.saved
    if saved is None:
        return store
    listed = _listed_points(path, saved.shortlist, options)
    for point in listed if saved.point is None else [saved.point, *listed]:
        if len(point) != len(problem.variables) or incumbent.verify(point) is None:
            if len(point) != len(problem.variables) or Evaluator(problem).verify(point) is None:
                raise FormatError(f"{path}: the checkpoint's solution does not satisfy the model")
            message = f"{path}: the checkpoint's solution misses this run's tolerance, so the search starts again"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            return replace(store, saved=None)
        incumbent.accept(point)
    if saved.proves and saved.ledger.pruned < incumbent.cutoff:
        raise OptionError(
            f"{path}: the checkpoint has discarded a node of bound {incumbent.sign * saved.ledger.pruned:.10g}, "
            f"so it cannot be resumed with a tighter gap or a looser cutoff than it had (cutoff={saved.cutoff})"
        )
    return store


def _listed_points(path: str, saved: SavedShortlist | None, options: Options) -> list[Floats]:
    keep = 1 if saved is None else saved.keep
    if keep != options.keep:
        raise OptionError(f"{path}: the checkpoint was made with keep={keep}; so must this run be")
    if saved is not None and (options.gap < saved.gap or options.absolute_gap < saved.absolute_gap):
        raise OptionError(
            f"{path}: the checkpoint's solutions are proven to gap={saved.gap:g} and "
            f"absolute_gap={saved.absolute_gap:g}, so it cannot be resumed with a tighter gap"
        )
    return [] if saved is None else saved.points


class Keeper:
    def __init__(
        self, store: Store, search: Search, standing: Standing, reductions: list[Reduction], units: Units
    ) -> None:
        pairs = enumerate(zip(units.origin.tolist(), units.unit.tolist(), strict=True))
        self._moved = [(j, origin, unit) for j, (origin, unit) in pairs if origin or unit != 1]
        self._path, self._model = store.path, store.model
        self._options, self._incumbent, self._clock = search.options, search.incumbent, search.clock
        self._root, self._boxed, self._basis = search.box.root, search.space.boxed, search.space.basis
        self._standing, self._reductions = standing, reductions
        self._due = search.options.checkpoint_every
        self._failing = False

    def is_due(self) -> bool:
        return self._clock.elapsed() >= self._due

    def write(self, searcher: Searcher) -> None:
        options = self._options
        places, frontier = narrowed(searcher.frontier(), self._root)
        checkpoint = Checkpoint(
            model=self._model,
            binary_expansion=options.binary_expansion,
            assume=options.assume,
            convexity=self._standing.convexity,
            proves=self._standing.proves,
            cutoff=options.cutoff,
            point=self._incumbent.point,
            ledger=searcher.ledger(),
            reductions=self._reductions,
            variables=self._boxed.origin[places].tolist(),
            frontier=times(frontier, self._boxed.unit[places]),
            moved=self._moved,
            basis=self._basis if len(places) else None,
        )
        if options.keep > 1:
            points = [solution.point for solution in self._incumbent.kept()]
            checkpoint.shortlist = SavedShortlist(options.keep, options.gap, options.absolute_gap, points)
        try:
            file.write(self._path, checkpoint)
            self._failing = False
        except OSError as error:
            if not self._failing:
                message = (
                    f"{self._path}: the checkpoint could not be written ({error.strerror}); the last good one is kept"
                )
                warnings.warn(message, RuntimeWarning, stacklevel=1)
            self._failing = True
        self._due = self._clock.elapsed() + options.checkpoint_every
