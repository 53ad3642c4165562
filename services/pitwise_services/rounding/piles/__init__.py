"""Plans with stockpiles and trucks, from any solver of the plain problem.

The problem as stated lets reclaim pick blocks, which gives the bound and a first timing. With the share
that each period reclaims held fixed, a mixed pile is exact and linear. So short searches at fixed shares
and trucks alternate with better choices of both.
"""

from pitwise._arrays import FloatArray
from pitwise._control import Control
from pitwise._problem import Problem
from pitwise._solution import Relaxation, Solution
from pitwise_services.rounding.piles.alternation import Alternation, Solver
from pitwise_services.rounding.piles.mixing import Mixing
from pitwise_services.rounding.piles.reclaim import with_reclaim
from pitwise_services.rounding.piles.trucks import truck_columns, without_spare_trucks

__all__ = ["at_shares", "needs_piles_or_trucks", "schedule_with_piles", "search_shares"]


def needs_piles_or_trucks(problem: Problem) -> bool:
    return problem.piles is not None or len(truck_columns(problem)) > 0


def schedule_with_piles(
    solver: Solver, problem: Problem, relaxation: Relaxation, control: Control
) -> Solution:
    solution, shares = search_shares(solver, problem, relaxation, control)
    return with_reclaim(problem, solution, shares)


def search_shares(
    solver: Solver, problem: Problem, relaxation: Relaxation, control: Control
) -> tuple[Solution, FloatArray | None]:
    """The best plan, in the terms of `at_shares`, and the shares at which it draws on mixed piles."""
    mixed = problem.piles is not None and problem.piles.mixed.any()
    # The search by bench and phase branches on trucks itself.
    if mixed or (len(truck_columns(problem)) and problem.strict is None):
        solution, shares = Alternation(solver, problem, relaxation, control).run()
        return solution, shares if mixed else None
    return without_spare_trucks(problem, solver(problem, relaxation, control)), None


def at_shares(problem: Problem, shares: FloatArray | None) -> Problem:
    if shares is None or problem.piles is None:
        return problem
    mixing = Mixing(problem, problem.piles)
    return mixing.at(mixing.shape, shares)
