"""One file a format: bytes to a problem, and a problem or a result to bytes."""

from wingbound.formats.reading import read_problem
from wingbound.formats.writing import write_problem

__all__ = ["read_problem", "write_problem"]
