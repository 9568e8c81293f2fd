"""What a result must remember of its model, to be read by name and by expression after the model has changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.modelling.arguments import element_names
from wingbound.modelling.array import elementwise
from wingbound.modelling.labels import Labels, presented
from wingbound.modelling.parameters import settled
from wingbound.modelling.symbolic import Scope, Symbolic

Layout = tuple[tuple[int, ...], Labels]


class Reader:
    def __init__(self, scope: Scope, labelled: Mapping[str, Any], rows: Mapping[str, Layout]) -> None:
        self._values = {parameter: parameter.value for parameter in scope.parameters}
        self._labelled = dict(labelled)
        self._rows = dict(rows)
        self.is_needed = bool(self._values or self._labelled or self._rows)

    def meaning(self, key: Any) -> Any:
        """What the key stood for at the time of the solve."""
        key = self._labelled.get(key, key) if isinstance(key, str) else key
        if isinstance(key, Symbolic) and any(parameter.value != value for parameter, value in self._values.items()):
            return elementwise(lambda each: settled(each, self._values), (key,))
        return key

    def of_rows(self, name: str, names: list[str], values: Floats) -> Any:
        """The values of a labelled array of constraints, NaN where one was removed. None for any other name."""
        if name not in self._rows:
            return None
        (shape, labels), known = self._rows[name], dict(zip(names, values.tolist(), strict=True))
        found = [known.get(each, np.nan) for each in element_names(name, shape, labels)]
        return presented(np.reshape(found, shape), labels)
