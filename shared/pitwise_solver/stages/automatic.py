"""Automatic stages: from a study to the designer, and from its finalists to the one that schedules best."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.control import WORK_PER_SECOND, Control
from pitwise_core.mine.plans import Solution
from pitwise_core.mine.pushbacks import PushbackDesign, Shells
from pitwise_core.mine.valuation import Valuation, fixed_money
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.ground import Ground
from pitwise_solver.problem.formulation import formulate
from pitwise_solver.solve import solve
from pitwise_solver.stages.designed import precedes
from pitwise_solver.stages.designer import Designer, SavedDraft, best_count
from pitwise_solver.stages.draft import Draft
from pitwise_solver.stages.increments import find_increments
from pitwise_solver.stages.pits import find_pits
from pitwise_solver.stages.rules import DEFAULT_COUNT, StageRules
from pitwise_solver.stages.site import Site
from pitwise_solver.stages.terms import StudyTerms

_LEAST_SECONDS = 1.0  # To schedule a finalist.


class AutomaticStages:
    """A bench-phase study's stages may move the final pit. Those of any other divide the largest shell."""

    def __init__(
        self, study: StudySpec, ground: Ground, valuation: Valuation, shells: Shells, control: Control
    ) -> None:
        self._study, self._ground, self._valuation = study, ground, valuation
        self._shells, self._control, self._model = shells, control, ground.model
        self._binding = study.schedule.by == "bench-phase"
        self._value, self._likely = valuation.best(0), ground.cells_of(shells.of_block >= 0)
        if self._binding and len(valuation.distinct_periods) > 1:
            for period in valuation.distinct_periods[1:]:
                np.maximum(self._value, valuation.best(period), out=self._value)
            self._likely |= ground.best_pit(self._value)
        self._rules = StageRules(
            study, ground, find_pits(study, ground, self._likely, ground.summed(self._value))
        )

    def design(self, saved: SavedDraft | None = None) -> PushbackDesign:
        rules, control = self._rules, self._control
        rules.check()
        site = self._site()
        shell = np.where(self._shells.of_block < 0, len(self._shells.factors), self._shells.of_block)[
            site.rows
        ]
        terms = StudyTerms(self._study, self._valuation, site)
        designer = Designer(site, rules, terms, self._value[site.rows], shell.astype(float), control)
        by_count = designer.by_count(0.4) if self._binding and rules.count is None and not saved else []
        seeds = [best_count(by_count)] if by_count else []
        count = (
            seeds[0].stages
            if seeds
            else rules.count or min(DEFAULT_COUNT, sum(map(rules.most_in, rules.open_pits)))
        )
        is_rescheduled = self._binding and not terms.are_complete
        share = 0.85 if is_rescheduled else 0.95
        finalists = designer.resumed(saved, share) if saved else designer.finalists(count, share, seeds)
        finalists = sorted(finalists, key=lambda draft: -draft.score)
        finalists[0] = designer.mended(finalists[0])
        finalists = sorted((d for d in finalists if d.valid), key=lambda draft: -draft.score) or finalists[:1]
        best = finalists[0]
        breaches = best.breaches
        assert breaches is not None
        warnings = []
        if best.valid:
            if is_rescheduled and len(finalists) > 1:
                best = self._best_scheduled(finalists, designer, terms)
        elif control.interrupted_by or not self._binding:
            cause = (
                "the search was cut short" if control.interrupted_by else "the largest shell is not changed"
            )
            warnings.append(f"the pushbacks are not all {rules.unmet(breaches)}, as {cause}")
        elif (fitting := designer.most_that_fit(best)) and rules.count is None:
            best, by_count = fitting, [draft for draft in by_count if draft.stages <= fitting.stages]
        else:
            raise rules.no_room(count, breaches, fitting.pit if fitting else None)
        design = self._design_of(best, terms)
        estimates = tuple((draft.stages, draft.npv + fixed_money(self._study)) for draft in by_count)
        notes = [_count_note(best.stages, estimates)] if estimates else []
        return replace(
            design, warnings=(*warnings, *self._left_out(best)), notes=tuple(notes), npv_by_count=estimates
        )

    def _site(self) -> Site:
        ground, rules, region = self._ground, self._rules, self._likely
        forced = ground.forced & region if self._binding else region
        if self._binding:
            across, along = np.maximum(rules.width, rules.floor) // 2 * 2 + 1
            grown = ndimage.maximum_filter(region.reshape(self._model.grid.shape[::-1]), (1, along, across))
            region = ground.with_cover(grown.ravel() & ground.reachable)
        return Site(ground, region, self._likely, forced, rules.pits, rules.width, rules.floor)

    def _best_scheduled(self, finalists: list[Draft], designer: Designer, terms: StudyTerms) -> Draft:
        """By the real scheduler. A plan that it has not had time to improve says less than the estimate."""
        plans: list[Solution] = []
        for number, draft in enumerate(finalists):
            if self._control.interrupted_by or self._control.seconds_left < _LEAST_SECONDS:
                return finalists[0]
            plans.append(
                self._scheduled(self._design_of(draft, terms), designer, 0.9 / (len(finalists) - number))
            )
        best = 0
        for number, plan in enumerate(plans):
            if plan.npv is not None and plan.npv > _hoped(plans[best]):
                best = number
        return finalists[best]

    def _scheduled(self, design: PushbackDesign, designer: Designer, share: float) -> Solution:
        inputs = self._study, self._model, self._valuation
        problem = formulate(*inputs, find_increments(*inputs, design))
        work = max(designer.effort(share).work / WORK_PER_SECOND, 0.2)
        limited = replace(
            self._control.share(share), work_limit=work, gap=0.003, save=None, report=lambda _: None
        )
        solution = solve(problem, limited)
        designer.work_left -= solution.work * WORK_PER_SECOND
        return solution

    def _design_of(self, draft: Draft, terms: StudyTerms) -> PushbackDesign:
        of_block = np.full(self._model.rows, -1, np.int32)
        label = draft.per_row()
        # What is left of a shell that is only divided, such as a separate hilltop, goes with the last stage.
        of_block[draft.resolution.site.rows] = np.where(
            label < draft.stages, label, -1 if self._binding else label - 1
        )
        used = np.unique(of_block[of_block >= 0])
        of_block = np.where(of_block >= 0, np.searchsorted(used, of_block), -1).astype(np.int32)
        return PushbackDesign(
            self._shells,
            of_block,
            names=tuple(str(number + 1) for number in range(len(used))),
            waits_for=_waits_for(self._ground, of_block, len(used)),
            designed=False,
            pits=tuple(self._rules.pits.names[pit] for pit in draft.pit[used]),
            depths=terms.depths(draft)[used] if self._binding else None,
        )

    def _left_out(self, draft: Draft) -> Iterator[str]:
        pits = self._rules.pits
        for pit in pits.worth_mining if self._binding else ():
            if pit not in draft.pit:
                has_room = self._rules.by_pit is not None or pit in self._rules.open_pits
                cause = "the pushbacks earn more elsewhere; raise pushbacks.count to mine it"
                if self._rules.by_pit is not None:
                    cause = "pushbacks.count gives it none"
                yield (
                    f"pit {pits.names[pit]} ({pits.tonnes[pit]:,.0f} t, worth {pits.value[pit]:,.0f} "
                    f"undiscounted) has no pushback: {cause if has_room else 'it is too small for one'}"
                )


def _hoped(plan: Solution) -> float:
    """Between a plan and its bound."""
    if plan.npv is None:
        return -np.inf
    return plan.npv if plan.bound is None else (plan.npv + plan.bound) / 2


def _waits_for(ground: Ground, of_block: IntArray, count: int) -> tuple[tuple[int, ...], ...]:
    """A stage waits for those that lie straight above any of it, and not for those beside it."""
    grid = ground.model.grid
    stage = np.full(grid.cells, -1, np.int32)
    stage[ground.model.cell] = of_block
    above, beneath = np.full(grid.shape[0] * grid.shape[1], -1), np.zeros((count + 1, count + 1), bool)
    for bench in stage.reshape(grid.shape[2], -1)[::-1]:
        beneath[above, bench] = True
        above = np.where(bench >= 0, bench, above)
    before: BoolArray = precedes(
        tuple(tuple(np.flatnonzero(beneath[:later, later])) for later in range(count))
    )
    direct = before & ~(before @ before)
    return tuple(tuple(np.flatnonzero(column).tolist()) for column in direct.T)


def _count_note(chosen: int, estimates: tuple[tuple[int, float], ...]) -> str:
    figures = "; ".join(f"{count}: {npv:,.0f}" for count, npv in estimates)
    return f"{chosen} pushbacks were chosen. A short search for each number estimated these NPVs: {figures}"
