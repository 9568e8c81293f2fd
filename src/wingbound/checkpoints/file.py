"""The checkpoint file; docs/checkpoints.md describes the format."""

import hashlib
import json
import math
import os
import zlib
from dataclasses import asdict
from typing import Any

import numpy as np

from wingbound.checkpoints.contents import Checkpoint, SavedShortlist
from wingbound.errors import FormatError
from wingbound.formats.writing import write_file
from wingbound.presolve.workspace import Reduction
from wingbound.protocol import Basis
from wingbound.search.subtrees import Frontier, Ledger, Rung, Subtree, Tail

MAGIC = b"wingbound checkpoint "
FORMAT_VERSION = 2
_ROW_TYPES = ("int8", "int16", "int32", "float64")


def write(path: str, checkpoint: Checkpoint) -> None:
    """Replace the file in one step. On OSError the old one is as it was."""
    frontier = checkpoint.frontier
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)  # the quickest, since a stop waits for it
    body = [
        json.dumps(_spelt(_header(checkpoint)), separators=(",", ":"), allow_nan=False).encode() + b"\n",
        packer.compress(frontier.bounds.astype("<f8").tobytes()),
        packer.compress(np.ascontiguousarray(frontier.rows, frontier.rows.dtype.newbyteorder("<")).ravel().data),
        packer.flush(),
    ]
    checksum = hashlib.sha256()
    for part in body:
        checksum.update(part)
    heading = b"%s%d\n%s\n" % (MAGIC, FORMAT_VERSION, checksum.hexdigest().encode())
    write_file(path, heading, *body, draft=f"{os.path.realpath(path)}.tmp")


def read(path: str) -> Checkpoint:
    try:
        with open(path, "rb") as file:
            first = file.readline(64)
            if not first.startswith(MAGIC) or not first[len(MAGIC) :].strip().isdigit():
                raise FormatError(f"{path}: not a Wingbound checkpoint")
            if not 1 <= (version := int(first[len(MAGIC) :])) <= FORMAT_VERSION:
                raise FormatError(
                    f"{path}: the checkpoint has format version {version}, and this release reads versions 1 to "
                    f"{FORMAT_VERSION}; a newer Wingbound may have written it"
                )
            checksum, body = file.readline(80).strip(), file.read()
    except OSError as error:
        raise FormatError(f"{path}: cannot read the checkpoint: {error.strerror}") from None
    if hashlib.sha256(body).hexdigest().encode() != checksum:
        raise FormatError(f"{path}: the checkpoint is damaged: its checksum does not match")
    header, _, packed = body.partition(b"\n")
    try:
        return _checkpoint(json.loads(header), packed)
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError, zlib.error) as error:
        raise FormatError(f"{path}: the checkpoint is damaged: {error}") from None


def _header(checkpoint: Checkpoint) -> dict[str, Any]:
    frontier = checkpoint.frontier
    return {
        "model": checkpoint.model,
        "binary_expansion": checkpoint.binary_expansion,
        "assume": checkpoint.assume,
        "convexity": checkpoint.convexity,
        "proves": checkpoint.proves,
        "cutoff": checkpoint.cutoff,
        "point": None if checkpoint.point is None else checkpoint.point.tolist(),
        **asdict(checkpoint.ledger),
        "reductions": checkpoint.reductions,
        "units": checkpoint.moved,
        "variables": checkpoint.variables,
        "stacks": [{"row": s.row.tolist(), "bound": s.bound, "levels": s.rungs} for s in frontier.stacks],
        "boxes": len(frontier.bounds),
        "box_type": frontier.rows.dtype.name,
        **({} if checkpoint.shortlist is None else {"shortlist": vars(checkpoint.shortlist)}),
        **({} if checkpoint.basis is None else {"basis": checkpoint.basis._asdict()}),
    }


def _spelt(value: Any) -> Any:
    """Strict JSON has no infinity, so it is written as text."""
    if isinstance(value, dict):
        return {key: _spelt(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelt(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _spelt(value.tolist())
    return str(float(value)) if isinstance(value, float) and math.isinf(value) else value


def _checkpoint(header: dict[str, Any], packed: bytes) -> Checkpoint:
    variables = [int(variable) for variable in header["variables"]]
    count, width = int(header["boxes"]), 2 * len(variables)
    if header["box_type"] not in _ROW_TYPES or count < 0:
        raise ValueError("its boxes are misdescribed")
    dtype = np.dtype(header["box_type"]).newbyteorder("<")
    raw = zlib.decompressobj().decompress(packed, count * (8 + width * dtype.itemsize) + 1)
    bounds = np.frombuffer(raw, "<f8", count)
    rows = np.frombuffer(raw, dtype, offset=8 * count).reshape(count, width)
    return Checkpoint(
        model=str(header["model"]),
        binary_expansion=bool(header["binary_expansion"]),
        assume=header["assume"],
        convexity=str(header["convexity"]),
        proves=bool(header.get("proves", header["convexity"] in ("proven", "declared"))),
        cutoff=None if header["cutoff"] is None else float(header["cutoff"]),
        point=None if header["point"] is None else np.array(header["point"], dtype=float).reshape(-1),
        ledger=Ledger(int(header["nodes"]), *(float(header[key]) for key in ("pruned", "unsettled", "dropped"))),
        reductions=[
            Reduction([int(j) for j in columns], [float(w) for w in weights], float(lower), float(upper))
            for columns, weights, lower, upper in header["reductions"]
        ],
        variables=variables,
        frontier=Frontier(rows, bounds, [_stack(stack, width) for stack in header["stacks"]]),
        moved=[(int(j), float(origin), float(unit)) for j, origin, unit in header.get("units", ())],
        shortlist=_shortlist(header["shortlist"]) if "shortlist" in header else None,
        basis=_basis(header["basis"]) if "basis" in header else None,
    )


def _shortlist(saved: dict[str, Any]) -> SavedShortlist:
    points = [np.array(point, dtype=float).reshape(-1) for point in saved["points"]]
    return SavedShortlist(int(saved["keep"]), float(saved["gap"]), float(saved["absolute_gap"]), points)


def _basis(saved: dict[str, Any]) -> Basis:
    size = len(saved["variables"])
    origin, change = (np.array(saved[key], dtype=np.int64).astype(float) for key in ("origin", "change"))
    return Basis(np.array(saved["variables"], dtype=np.int32), origin.reshape(size), change.reshape(size, size))


def _stack(stack: dict[str, Any], width: int) -> Subtree:
    rungs = tuple(
        Rung(
            range(width // 2)[place],
            tuple(Tail(int(direction), *map(float, numbers)) for direction, *numbers in tails),
            None if ends[0] is None else float(ends[0]),
            None if ends[-1] is None else float(ends[-1]),  # version 1 has one end, which is both
        )
        for place, tails, *ends in stack["levels"]
    )
    return Subtree(np.array([float(value) for value in stack["row"]]).reshape(width), float(stack["bound"]), rungs)
