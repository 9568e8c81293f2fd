"""The ten lines of text that start an .nl file, binary or not."""

from collections.abc import Iterator
from dataclasses import dataclass

from wingbound.formats.source import MAX_COUNT, Malformed, quoted, whole

HEADER_LINES = 10


@dataclass
class Header:
    options: list[str]  # AMPL expects these back in the .sol file
    variables: int
    constraints: int
    objectives: int
    logical: int
    byte_order: str
    binaries: range
    integers: list[range]
    jacobian_nonzeros: int
    gradient_nonzeros: int
    defined: int


def read_header(lines: Iterator[str], size: int) -> Header:
    """`size` is the file's length, which every count is checked against before anything is allocated."""
    first = next(line for line in lines if line.strip()).partition("#")[0].strip()
    if first[:1] not in ("g", "b"):
        raise Malformed(f"an .nl file starts with 'g' or 'b', not {quoted(first)}")

    def counts(needed: int, wanted: int) -> list[int]:
        fields = next(lines).partition("#")[0].split()
        if len(fields) < needed:
            raise Malformed(f"this line of the header needs {needed} numbers")
        return [whole(field, "count") for field in fields[:wanted]] + [0] * (wanted - len(fields))

    def must_fit(least_bytes: int, what: str) -> None:
        if least_bytes > size:
            raise Malformed(f"the header declares {what}, more than this file can hold: it is damaged or cut short")

    variables, constraints, objectives, _, _, logical = counts(3, 6)
    sizes = f"{variables} variables, {constraints} constraints and {objectives} objectives"
    must_fit(variables + 6 * (constraints + objectives + logical), sizes)
    if max(variables, constraints) > MAX_COUNT:
        raise Malformed(f"{sizes} are past the limit of {MAX_COUNT}")
    _refuse(counts(2, 3)[2], "complementarity constraints")
    counts(2, 2)  # network constraints are written like any other
    in_constraints, in_objectives, in_both = counts(2, 3)
    _, functions, arithmetic = counts(2, 3)
    _refuse(functions, "imported functions")
    binary, integer, *nonlinear_integers = counts(2, 5)

    # Variables come in groups, each with its integers last; the linear binaries and integers end the list.
    ends = (in_both, in_constraints, max(in_constraints, in_objectives), variables)
    integers = [
        range(end - count, end) for end, count in zip(ends, [*nonlinear_integers, binary + integer], strict=True)
    ]
    if any(group.start < 0 or group.stop > variables for group in integers) or integers[3].start < ends[2]:
        raise Malformed(f"the header's counts of nonlinear and discrete variables do not fit {variables} variables")

    jacobian, gradient = counts(2, 2)
    must_fit(4 * (jacobian + gradient), f"{jacobian + gradient} nonzeros")
    counts(0, 0)  # the longest names
    defined = sum(counts(0, 5))
    must_fit(6 * defined, f"{defined} defined variables")
    binaries = range(variables - integer - binary, variables - integer)
    byte_order = {1: "<", 2: ">"}.get(arithmetic, "=")
    return Header(
        first[1:].split(),
        variables,
        constraints,
        objectives,
        logical,
        byte_order,
        binaries,
        integers,
        jacobian,
        gradient,
        defined,
    )


def _refuse(count: int, what: str) -> None:
    if count:
        raise Malformed(f"{what} are not supported")
