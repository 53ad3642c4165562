"""Best bound first: work goes to the options that could still be the best of their kind."""

import math
from dataclasses import replace
from functools import partial

from pitwise._cave_plan import BOTH, CAVE, PIT
from pitwise._control import DEFAULT_GAP, OPTIMAL
from pitwise_services.orchestrator.branches import side_by_side
from pitwise_services.orchestrator.run import Cancelled, Run
from pitwise_services.orchestrator.transition.options import Finding, Option, Task, every_option
from pitwise_services.orchestrator.transition.tasks import Site

_WAVE = 4  # Tasks for each kind of option. A wider wave does more work that its own results would save.
_BOUNDING_SHARE, _PLANNING_SHARE = 0.2, 0.4  # Of the time left, for one wave.
_HURRY = 0.7  # Past this share of the time limit, only a first plan of each kind is made.


class Search:
    def __init__(self, run: Run, site: Site) -> None:
        self._run, self.site = run, site
        self.options = list(every_option(site.layout))
        limits = run.spec.limits
        self.gap = max(limits.gap, OPTIMAL) if limits.HasField("gap") else DEFAULT_GAP
        self._time_limit = limits.time_limit_seconds or math.inf
        self._cancelled = False

    def finish(self) -> None:
        while not self.is_over and (tasks := self._wave()):
            self._perform(tasks, optional=True)
        if self.is_over:
            self._find_any_plan()

    def _find_any_plan(self) -> None:
        """So as not to end with nothing. It tries one option of each kind at most, the nearest first."""
        done = self.site.done

        def tasks_left(option: Option) -> int:
            return sum((part not in done) + (replace(part, plans=True) not in done) for part in option.parts)

        waiting = (self._waiting(kind) for kind in (CAVE, PIT, BOTH))
        for option in sorted((min(some, key=tasks_left) for some in waiting if some), key=tasks_left):
            while not self.best(self.options) and (tasks := option.next_tasks(done, screened=False)):
                self._perform(tasks, optional=False)

    def _perform(self, tasks: list[Task], optional: bool) -> None:
        """An `optional` task does not begin after a cancel, or once the wave's time is spent."""

        def attempt(task: Task, branch: Run) -> Finding | None:
            try:
                return self.site.perform(task, branch, brief=self.is_outclassed(task))
            except Cancelled:
                if not optional:
                    raise
                return None

        plans = tasks[0].plans
        findings = side_by_side(
            self._run,
            [partial(attempt, task) for task in tasks],
            noun="plan" if plans else "bound",
            share=_PLANNING_SHARE if plans or tasks[0].part == "joint" else _BOUNDING_SHARE,
            keep_back_seconds=self.site.imported.reporting_seconds,
            optional=optional,
        )
        self._cancelled |= findings[0] is None  # The first always has time.
        for task, finding in zip(tasks, findings, strict=True):
            if finding is not None:
                self._cancelled |= finding.stopped_by == "cancel"
                self.site.done[task] = finding
                for option in self.options:
                    option.learn(task, finding)
        self._show_progress()

    def best(self, options: list[Option]) -> Option | None:
        """The first of those with the best plan."""
        merits = [
            (option, option.merit(self.site.done)) for option in options if option.plans(self.site.done)
        ]
        if not merits:
            return None
        width, top = max(merit for _, merit in merits)
        return next(option for option, merit in merits if merit >= (width, top - 1e-9 * abs(top)))

    def of_kind(self, kind: str) -> list[Option]:
        return [option for option in self.options if option.kind == kind]

    def contenders(self, kind: str) -> list[Option]:
        """Those that may beat the best plan of their kind by more than the gap; the most promising first."""
        enough = -math.inf
        if best := self.best(self.of_kind(kind)):
            enough = (npv := best.npv(self.site.done)) + self.gap * abs(npv)
        found = (option for option in self.of_kind(kind) if option.bound > enough)
        return sorted(found, key=lambda option: -option.bound)

    def is_outclassed(self, task: Task) -> bool:
        """Whether it plans the pit alone, which is already proven worse than a plan in hand."""
        (alone,), best = self.of_kind(PIT), self.best(self.options)
        is_alone = task == replace(alone.parts[0], plans=True)
        return is_alone and best is not None and (math.inf, alone.bound) < best.merit(self.site.done)

    @property
    def is_over(self) -> bool:
        return self._cancelled or self._run.seconds >= self._time_limit

    @property
    def interrupted_by(self) -> str | None:
        if self._cancelled:
            return "cancel"
        return "time_limit" if self._run.seconds > _HURRY * self._time_limit else None

    def _wave(self) -> list[Task]:
        """Plans wait until no kind of option has a bound to find first, so that they run side by side.

        The pit alone is the longest search. It waits for a first rival, which may show that it cannot win.
        """
        tasks = list(dict.fromkeys(task for kind in (BOTH, CAVE) for task in self._wanted(kind)))
        if not tasks or self.best(self.options):
            tasks += [task for task in self._wanted(PIT) if task not in tasks]
        return [task for task in tasks if not task.plans] or tasks

    def _waiting(self, kind: str) -> list[Option]:
        return [option for option in self.contenders(kind) if option.next_tasks(self.site.done)]

    def _wanted(self, kind: str) -> list[Task]:
        done, has_plan = self.site.done, self.best(self.of_kind(kind)) is not None
        waiting = self._waiting(kind)
        if self.interrupted_by and waiting and not has_plan:
            furthest = max(waiting, key=lambda option: sum(part in done for part in option.parts))
            return furthest.next_tasks(done, screened=False)
        if self.interrupted_by or not waiting:
            return []
        first = waiting[0].next_tasks(done)
        if first[0].plans and not has_plan:
            return first
        tasks = (
            task for option in waiting for task in option.next_tasks(done) if task.plans == first[0].plans
        )
        # Until every level has some bound, none of that work can be wasted.
        return list(dict.fromkeys(tasks))[: None if waiting[0].bound == math.inf else _WAVE]

    def _show_progress(self) -> None:
        progress, best = self._run.outcome.progress, self.best(self.options)
        if best is not None:
            progress.npv = best.npv(self.site.done)
        if math.isfinite(bound := max(option.bound for option in self.options)):
            progress.bound = bound
