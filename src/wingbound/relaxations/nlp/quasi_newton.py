"""Newton's steps for a black box, with a Hessian learnt from its gradients by Powell's damped BFGS update."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.relaxations.nlp.newton import Newton
from wingbound.relaxations.nlp.program import Program


class QuasiNewton(Newton):
    def __init__(self, program: Program, lower: Floats, upper: Floats) -> None:
        super().__init__(program, lower, upper)
        self.most_steps = 40 + 4 * len(self.free)
        self._learnt: Floats | None = None
        self._before: tuple[Floats, Floats] | None = None  # the last point's free variables, and its Jacobian
        self._updates = 0

    def _hessian(self, x: Floats, multipliers: Floats, jacobian: Floats, unit: Floats) -> Floats:
        here = x[self.free]
        if self._learnt is None or self._before is None:
            self._learnt = np.diag(unit)
        elif (step := here - self._before[0]).any():
            change = np.concatenate(((1.0,), multipliers)) @ (jacobian - self._before[1])
            if not self._updates and step @ change > 0:
                self._learnt *= (step @ change) / (step @ self._learnt @ step)
            pushed = self._learnt @ step
            expected, found = step @ pushed, step @ change
            if found < 0.2 * expected:
                change = pushed + 0.8 * expected / (expected - found) * (change - pushed)
            self._learnt += np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / expected
            self._updates += 1
        self._before = here, jacobian
        return self._learnt

    def _has_converged(self, x: Floats, step: Floats, size: float) -> bool:
        """Differences are noisy, so less is asked of the step. It could be short because the Hessian is wrong, so the
        gradient that it stands for must be small too."""
        assert self._learnt is not None and self._before is not None
        reach = np.maximum(1.0, np.abs(x[self.free]))
        scale = max(abs(self.program.objective(x)), np.abs(self._before[1][0] * reach).max(), self.first_scale * 1e-3)
        return bool(size <= 1e-6 and np.abs(self._learnt @ step * reach).max() <= 1e-6 * scale)

    def _is_smooth(self, x: Floats) -> bool:
        return self.program.is_defined(x)
