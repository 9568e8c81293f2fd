"""Says in sentences why a solve of a nonconvex model ended without a proof, and what to do about it."""

from wingbound.search.standing import Standing

_NAMES_SHOWN = 5
_LIMITS = {
    "time_limit": "The time limit ended the proof.",
    "effort_limit": "The proof used up its default effort: give a time_limit to go on, or time_limit=inf for no end.",
}


def cause(standing: Standing, status: str, stopped_by: str | None) -> str | None:
    if standing.is_convex or status in ("optimal", "infeasible", "unbounded", "cutoff") or not standing.searched:
        return None
    sentences = []
    if status == "numerical_failure":
        sentences.append("The best point is not a local optimum: the objective may have no finite optimum.")
    elif standing.has_run_away:
        sentences.append("The search was given up, since its solutions grow without end and it has no bound.")
    elif stopped_by != status and stopped_by in _LIMITS:
        sentences.append(_LIMITS[stopped_by])
    elif not standing.proves and stopped_by is None:
        sentences.append("The search was local, so nothing is proven.")
    elif stopped_by is None and not standing.unbounded:
        sentences.append("Some ranges could not be split any further, and a better solution may lie in them.")
    if names := standing.unbounded:
        more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
        sentences.append(f"A proof may need finite bounds on {', '.join(names[:_NAMES_SHOWN])}{more}: give them.")
    return " ".join(sentences) or None
