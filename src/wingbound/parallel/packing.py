"""Copies live objects to another process as a fork would, kernels and all.

A kernel is numbers and views of arrays. Python code shares some of those arrays, so views stay views of one block.
"""

import gzip
import io
import pickle
from typing import Any

import cloudpickle
import numpy as np

from wingbound.clock import Clock
from wingbound.problem.graph import Expr, postorder


def pack(contents: object) -> bytes:
    """Its clock is left behind, and `unpack` puts another in its place."""
    packed = io.BytesIO()
    with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=1) as stream:  # the kernels' spare room is all zeros
        _Packer(stream).dump(contents)
    return packed.getvalue()


def unpack(packed: bytes, clock: Clock) -> Any:
    with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
        return _Unpacker(stream, clock).load()


class _Packer(cloudpickle.Pickler):
    def __init__(self, stream: Any) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._blocks: dict[int, tuple[np.ndarray, _Block]] = {}
        self._ordered: set[Expr] = set()

    def reducer_override(self, item: Any) -> Any:
        if type(item) is Clock:
            return Clock, ()
        if type(item) is np.ndarray:
            return self._view(item)
        if type(item).__name__ == "_memoryviewslice":  # Cython's, which no module exports
            return np.asarray, (np.asarray(item),)
        if type(item) is Expr and item.args and item not in self._ordered:
            # With the arguments first, pickle never recurses down a deep expression.
            below = postorder([item], self._ordered)[:-1]
            return _expr, (below, item.op, item.args, item.value, item.weights, item.index)
        return super().reducer_override(item)

    def _view(self, array: np.ndarray) -> Any:
        owner = _owner(array)
        if owner is None or owner.dtype.hasobject or not array.size:
            return NotImplemented
        if id(owner) not in self._blocks:
            self._blocks[id(owner)] = owner, _Block(owner)
        offset = array.__array_interface__["data"][0] - owner.__array_interface__["data"][0]
        return np.ndarray, (array.shape, array.dtype, self._blocks[id(owner)][1], offset, array.strides)


class _Unpacker(pickle.Unpickler):
    def __init__(self, stream: Any, clock: Clock) -> None:
        super().__init__(stream)
        self._clock = clock

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return (lambda: self._clock) if found is Clock else found


class _Block:
    """The memory of an array that owns it. It arrives as an array of bytes."""

    def __init__(self, owner: np.ndarray) -> None:
        self._bytes = owner.ravel("K").view(np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.frombuffer, (pickle.PickleBuffer(self._bytes.data), np.uint8)


def _owner(view: Any) -> np.ndarray | None:
    """The array whose memory a view shows, however many kernels and buffers lie between them."""
    while view is not None and not (isinstance(view, np.ndarray) and view.flags.owndata):
        view = view.obj if isinstance(view, memoryview) else getattr(view, "base", None)
    return view


def _expr(below: list[Expr], *fields: Any) -> Expr:
    return Expr(*fields)
