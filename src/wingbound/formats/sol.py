"""Writes the .sol file that answers an .nl file."""

from wingbound.formats.nl_header import Header
from wingbound.result import Result
from wingbound.version import VERSION

# AMPL's ranges: 0 solved, 100 solved but in doubt, 200 infeasible, 300 unbounded, 400 stopped, 500 failed.
# A pair holds the codes with a solution and without. Only a proof gets a code in 0, 200 or 300.
_CODES = {
    "optimal": (0, 0),
    "locally_optimal": (100, 100),
    "infeasible": (200, 200),
    "unbounded": (300, 300),
    "interrupted": (401, 471),
    "time_limit": (402, 472),
    "node_limit": (404, 474),
    "cutoff": (405, 475),
    "solution_limit": (408, 478),
    "storage_limit": (410, 480),
    "locally_infeasible": (490, 490),
    "numerical_failure": (420, 500),
}


def sol_message(result: Result) -> str:
    figures = {"objective": result.objective, "bound": result.bound, "nodes": result.nodes}
    known = ", ".join(f"{name} {value:.12g}" for name, value in figures.items() if value is not None)
    return f"Wingbound {VERSION}: {result.status}, {known}\n{result.message}"


def sol_text(result: Result, header: Header, objective: int, duals: list[float]) -> str:
    """It has no values unless there is a solution."""
    values = [] if result.x is None else result.x.tolist()
    options, tolerance = _echoed(header.options)
    lines = [
        sol_message(result),
        "",
        "Options",
        len(options) + 2 * len(tolerance),
        *options,
        *(header.constraints, len(duals), header.variables, len(values)),
        *tolerance,
        *duals,
        *values,
        f"objno {objective} {_CODES[result.status][result.x is None]}",
    ]
    return "".join(f"{line}\n" for line in lines)


def _echoed(fields: list[str]) -> tuple[list[str], list[str]]:
    """The header's options, and the bound tolerance that follows them when the second is 3."""
    count = int(fields[0]) if fields and fields[0].isdecimal() else 0
    options = fields[1 : count + 1]
    if len(options) < 3:
        return ["1", "1", "0"], []
    return options, fields[count + 1 : count + 2] if options[1] == "3" else []
