"""How much memory a solve will take, so that it can be refused or placed before it starts."""

from pitwise_solver.problem.problem import Problem

_BYTES_PER_UNIT_AND_PERIOD = 150
_BYTES_PER_ROUTE_AND_PERIOD = 15
_BYTES_PER_ARC = 40
_BYTES_PER_COEFFICIENT = 60
# A search by blocks polishes with the MIP solver, on neighbourhoods that soon stop growing.
_SEARCH_BYTES_PER_UNIT, _MOST_SEARCH_BYTES = 20_000, 110_000_000
# A staged plan has few units, but a branch-and-bound, and the routing of every parcel.
_STAGED_BYTES, _STAGED_BYTES_PER_PARCEL = 25_000_000, 1_600


def solving_memory(problem: Problem) -> int:
    """The peak of scheduling it, beyond what an idle worker takes."""
    if problem.pushback is None:
        return bounding_memory(problem) + min(_SEARCH_BYTES_PER_UNIT * problem.units, _MOST_SEARCH_BYTES)
    return bounding_memory(problem) + _STAGED_BYTES


def bounding_memory(problem: Problem) -> int:
    """The peak of its relaxation alone."""
    realised = len(problem.route_destination) if problem.recourse else 0  # These far outnumber the units.
    return (
        (0 if problem.pushback is None else _STAGED_BYTES_PER_PARCEL * len(problem.parcel_block))
        + _BYTES_PER_UNIT_AND_PERIOD * problem.units * problem.periods
        + _BYTES_PER_ROUTE_AND_PERIOD * realised * problem.periods
        + _BYTES_PER_ARC * len(problem.arcs.needs)
        + _BYTES_PER_COEFFICIENT * (len(problem.use.value) + len(problem.rows.on_totals.value))
    )
