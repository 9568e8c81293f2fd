"""Resumes from the checkpoint file if there is one, and writes it as the search goes on."""

import os
import warnings
from typing import TYPE_CHECKING

from wingbound.checkpoints import file
from wingbound.checkpoints.contents import Checkpoint, narrowed
from wingbound.checkpoints.fingerprint import fingerprint
from wingbound.clock import Clock
from wingbound.errors import FormatError, OptionError
from wingbound.options import Options
from wingbound.problem.problem import Problem
from wingbound.search.box import Box
from wingbound.search.incumbent import Incumbent
from wingbound.search.search import Searcher

if TYPE_CHECKING:
    from wingbound.pipeline.prepare import Prepared


class Keeper:
    """A file that it refuses is left as it is."""

    def __init__(self, problem: Problem, options: Options, incumbent: Incumbent, clock: Clock) -> None:
        assert options.checkpoint is not None
        self._path = os.fspath(options.checkpoint)
        self._options, self._incumbent, self._clock = options, incumbent, clock
        self._model = fingerprint(problem)
        self._due = options.checkpoint_every
        self._failing = False
        self.saved: Checkpoint | None = None
        if os.path.lexists(self._path):
            self.saved = file.read(self._path)
            self._take_up(self.saved, len(problem.variables))
        elif not os.path.isdir(os.path.dirname(self._path) or ".") or not os.path.basename(self._path):
            raise OptionError(f"{self._path}: the checkpoint needs a file's name, in a folder that exists")

    def _take_up(self, saved: Checkpoint, size: int) -> None:
        path, options, incumbent = self._path, self._options, self._incumbent
        if saved.model != self._model:
            raise FormatError(f"{path}: the checkpoint belongs to another model")
        for name in ("assume", "binary_expansion"):
            if getattr(saved, name) != getattr(options, name):
                raise OptionError(
                    f"{path}: the checkpoint was made with {name}={getattr(saved, name)!r}; so must this run be"
                )
        if saved.point is not None:
            if len(saved.point) != size or incumbent.verify(saved.point) is None:
                raise FormatError(f"{path}: the checkpoint's solution does not satisfy the model")
            incumbent.accept(saved.point)
        if saved.ledger.pruned < incumbent.cutoff:
            raise OptionError(
                f"{path}: the checkpoint has discarded a node of bound {incumbent.sign * saved.ledger.pruned:.10g}, "
                f"so it cannot be resumed with a tighter gap or a looser cutoff than it had (cutoff={saved.cutoff})"
            )

    def watch(self, prepared: "Prepared", box: Box) -> None:
        assert prepared.selected is not None
        self._root, self._origin = box.root, prepared.selected.space.origin
        self._convexity = str(prepared.analysis.verdict)
        self._reductions = prepared.reductions

    def is_due(self) -> bool:
        return self._clock.elapsed() >= self._due

    def write(self, searcher: Searcher) -> None:
        options = self._options
        places, frontier = narrowed(searcher.frontier(), self._root)
        checkpoint = Checkpoint(
            model=self._model,
            binary_expansion=options.binary_expansion,
            assume=options.assume,
            convexity=self._convexity,
            cutoff=options.cutoff,
            point=self._incumbent.point,
            ledger=searcher.ledger(),
            reductions=self._reductions,
            variables=self._origin[places].tolist(),
            frontier=frontier,
        )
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
