"""How much memory a solve will take, so that it can be refused or placed before it starts."""

from pitwise._problem import Problem

_BYTES_PER_UNIT_AND_PERIOD = 150
_BYTES_PER_ARC = 40
_BYTES_PER_COEFFICIENT = 60


def solving_memory(problem: Problem) -> int:
    """The peak of bounding or scheduling it, beyond what an idle worker takes."""
    return (
        _BYTES_PER_UNIT_AND_PERIOD * problem.units * problem.periods
        + _BYTES_PER_ARC * len(problem.arcs.needs)
        + _BYTES_PER_COEFFICIENT * (len(problem.use.value) + len(problem.rows.on_totals.value))
    )
