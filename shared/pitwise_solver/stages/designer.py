"""The search for stages: a population of annealed drafts on coarse cells, whose best are then refined."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from pitwise_core import clock
from pitwise_core.arrays import FloatArray, IntArray
from pitwise_core.control import WORK_PER_SECOND, Control, StopReason
from pitwise_solver.stages.draft import Annealer, Draft, Effort
from pitwise_solver.stages.prices import Mix
from pitwise_solver.stages.rules import StageRules
from pitwise_solver.stages.site import Resolution, Site
from pitwise_solver.stages.starts import Starts
from pitwise_solver.stages.terms import StudyTerms

_TRIAL = 40_000  # Work for each cell of the coarsest pit, to anneal one start.
_LEAST_TRIAL = 4_000_000
_BATCH = 8  # Drafts annealed side by side. A fixed number keeps results the same on any machine.
_ELITE = 8
_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12)
_WORTH_A_STAGE = 0.005  # The share of NPV that further stages must add.
_MENDINGS = 4
_OVERRATED = 0.001  # The share of a draft's NPV that better prices may take away.
_CROSSED = 0.3  # The share of variations that join two drafts.
_FRESH = 0.3  # The share of the search that is for random starts.
_REHEATED = 0.1, 0.6  # The share of good drafts that are annealed again unvaried: at first, and in the end.
_VARIED, _REFINED = 0.05, 0.3  # The strictness from which such drafts are annealed.
_POLISHED = 0.3, 0.45, 0.6  # In turn. A warm pass may lose what a cold one is sure to gain.


@dataclass(frozen=True)
class SavedDraft:
    """The best draft so far, for another worker to go on from."""

    level: int  # Of its resolution, from the coarsest.
    label: IntArray
    pit: IntArray
    pace: FloatArray | None
    is_finalist: bool  # Only polishing is left.


class Designer:
    def __init__(
        self,
        site: Site,
        rules: StageRules,
        terms: StudyTerms,
        value: FloatArray,
        shell: FloatArray,
        control: Control,
    ) -> None:
        """`value` and `shell` are as for `Starts`."""
        self._rules, self._study_terms, self._control = rules, terms, control
        self._resolutions = site.resolutions()
        self._coarsest = self._resolutions[0]
        self._starts = Starts(self._coarsest, rules, value, shell)
        self._terms = {self._coarsest: terms.at(self._coarsest)}
        likely = site.likely[site.ground.model.cell[site.rows]]
        self._value = max(value[likely].sum(), 0.3 * np.abs(value[likely]).sum(), 1e-9)
        self._random = np.random.default_rng(control.seed)
        self._batch = _BATCH if math.isinf(control.deadline) else 2 * control.threads
        cells = int(self._coarsest.likely.sum())
        self._trial = max(_TRIAL * cells * min(1, cells / 2_000), _LEAST_TRIAL)
        usual = 24 * self._trial + sum(100_000 * int(each.likely.sum()) for each in self._resolutions[1:])
        self.work_left = usual
        if control.limited:
            self.work_left = min((control.work_limit or math.inf) * WORK_PER_SECOND, 30 * usual)

    def finalists(self, count: int, share: float, seeds: Sequence[Draft] = ()) -> list[Draft]:
        """The best designs on the model's own cells, for this share of the effort that is left."""
        effort, finer = self.effort(share), len(self._resolutions) - 1
        searching = 0.8 * 0.68**finer  # Each finer level takes longer to bring within the rules.
        drafts = self._evolved(count, effort.share(searching), seeds)
        drafts = drafts[: 2 if math.isinf(self._control.deadline) else max(2, self._control.threads)]
        return self._refined(drafts, 0, effort.share(1 - searching))

    def resumed(self, saved: SavedDraft, share: float) -> list[Draft]:
        """The finalists of a search that another worker began."""
        resolution = self._resolutions[saved.level]
        draft = Draft(resolution, saved.label, saved.pit, saved.pace)
        self._terms[resolution] = self._study_terms.at(resolution)
        self._learn_prices_from([draft] * 3)
        drafts = [self._annealer(draft, 0).measured()]
        if saved.is_finalist:
            return self._refined(drafts, saved.level, self.effort(share))
        return self.finalists(draft.stages, share, drafts)

    def _refined(self, drafts: list[Draft], level: int, effort: Effort) -> list[Draft]:
        """Polished at each resolution from this one on."""
        weights = np.array([1, *(3 * 1.5**finer for finer in range(len(self._resolutions) - 1))])[level:]
        for resolution, weight in zip(self._resolutions[level:], weights / weights.sum(), strict=True):
            passes = _POLISHED if drafts[0].resolution is resolution else (_REFINED,)
            for strictness in passes:
                drafts = self.polished(drafts, resolution, effort.share(weight / len(passes)), strictness)
            self._save(drafts[0], is_finalist=True)
        return drafts

    def _save(self, draft: Draft, is_finalist: bool) -> None:
        """What follows a cancel is done in haste, and would replace a better draft."""
        if self._control.save and self._control.interrupted_by != StopReason.CANCEL:
            level = self._resolutions.index(draft.resolution)
            self._control.save(SavedDraft(level, draft.label, draft.pit, draft.pace, is_finalist))

    def by_count(self, share: float) -> list[Draft]:
        """A coarse design for each of several numbers of stages, until more stop paying or fitting."""
        rules, effort = self._rules, self.effort(share)
        most = sum(map(rules.most_in, rules.open_pits.tolist()))
        least = max(1, int(rules.pits.forced.sum()), *map(int, rules.stages_named))
        extra = len(rules.open_pits) - 1
        counts = sorted(
            {least, *(n for n in (*_COUNTS, *(extra + n for n in _COUNTS[-2:])) if least < n <= most)}
        )
        found: list[Draft] = []
        for count in counts:
            grown = [found[-1]] * (self._batch // 2) if found else []
            while grown and grown[0].stages < count:
                grown = [self._starts.with_another(draft, self._random) for draft in grown]
            fresh = [self._starts.random(count, self._random) for _ in range(self._batch - len(grown))]
            if not found:
                self._learn_prices_from(fresh)
            drafts = self._annealed(
                [(draft, 0.0) for draft in (*grown, *fresh)], self._trials(effort.share(1 / 8))
            )
            best = self.mended(max(drafts, key=lambda draft: draft.score))
            if found and (self._control.interrupted_by or not best.valid):
                break
            found.append(best)
            if len(found) > 3 and best_count(found).stages < found[-2].stages:
                break
        return found

    def most_that_fit(self, failed: Draft) -> Draft | None:
        """A design with fewer stages that keeps the rules, by bisection."""
        low, high, fitting = max(1, int(self._rules.pits.forced.sum())), failed.stages - 1, None
        while low <= high and not self._control.interrupted_by:
            count, effort = (low + high) // 2, self._trials(Effort(math.inf, math.inf), 2)
            drafts = self._annealed(
                [(self._starts.random(count, self._random), 0.0) for _ in range(2)], effort
            )
            for resolution in self._resolutions[1:]:
                drafts = self.polished(drafts[:1], resolution, effort)
            if (best := self.mended(max(drafts, key=lambda draft: draft.merit))).valid:
                low, fitting = count + 1, best
            else:
                high = count - 1
        return fitting

    def polished(
        self, drafts: Sequence[Draft], resolution: Resolution, effort: Effort, strictness: float = _REFINED
    ) -> list[Draft]:
        """Annealed on these cells from a low temperature; the best first."""
        if resolution not in self._terms:
            self._terms[resolution] = self._study_terms.at(resolution)
        same = [draft for draft in drafts if draft.resolution is resolution]
        moved = [
            replace(
                draft,
                resolution=resolution,
                label=resolution.refined(draft.resolution, draft.label, draft.stages),
            )
            for draft in drafts[: 1 if self._control.interrupted_by else None]
            if draft.resolution is not resolution
        ]
        jobs = [(draft, strictness) for draft in (*same, *moved)]
        found = self._annealed(jobs, effort)
        found[: len(same)] = (max(pair, key=lambda d: d.merit) for pair in zip(found, same, strict=False))
        return sorted(found, key=lambda draft: draft.merit, reverse=True)

    def mended(self, draft: Draft) -> Draft:
        """Annealed again, for as long as it breaks a rule, with ever dearer penalties."""
        for attempt in range(_MENDINGS):
            if draft.valid or self._control.interrupted_by:
                break
            effort = Effort(
                self._trial * self._coarsest.factor / draft.resolution.factor, self._control.seconds_left / 2
            )
            found = self._annealed([(draft, 0.6), (draft, 0.3)], effort, rigour=10.0 ** (attempt + 1))
            draft = min(
                [*found, draft], key=lambda each: (each.breaches.total if each.breaches else 0, -each.score)
            )
        return draft

    def effort(self, share: float) -> Effort:
        return Effort(max(self.work_left, 0.0), self._control.seconds_left).share(share)

    def _evolved(self, count: int, effort: Effort, seeds: Sequence[Draft]) -> list[Draft]:
        """Random starts first, and then variations of the best. The best first."""
        elite = list(seeds)
        if not seeds:
            self._learn_prices_from([self._starts.random(count, self._random) for _ in range(3)])
        began, work_left, done, learnt = clock.now(), self.work_left, 0.0, 0.0
        while True:
            step, jobs = done, [self._trial_job(count, elite, done) for _ in range(self._batch)]
            # A short trial ends nearly as well as a long one: the layout that it starts from matters more.
            found = self._annealed(jobs, self._trials(effort.share(1 / 3), length=0.4 + 0.4 * done))
            elite = _distinct([*elite, *found])
            self._save(elite[0], is_finalist=False)
            done = max(
                (work_left - self.work_left) / max(effort.work, 1),
                (clock.now() - began) / max(effort.seconds, 1e-9),
            )
            is_last = done + (done - step) / 2 >= 1
            if (done >= learnt or is_last) and not self._control.interrupted_by:
                # Annealing seeks out the mixes that the prices overrate, so learn again soon if it found any.
                self.learn_prices([mix for draft in elite[:2] for mix in self._mixes(draft)])
                again = [self._annealer(draft, 0).measured() for draft in elite]
                learnt = done + 0.25 * (elite[0].npv - again[0].npv < _OVERRATED * abs(elite[0].npv))
                elite = _distinct(again)
            if is_last or self._control.interrupted_by:
                return elite

    def _trial_job(self, count: int, elite: Sequence[Draft], done: float) -> tuple[Draft, float]:
        """A draft and its strictness. The best parents are favoured more as the search goes on."""
        random, starts = self._random, self._starts
        if not elite or done < _FRESH:
            return starts.random(count, random), 0.0
        parent = elite[int(len(elite) * random.random() ** (1 + 3 * done))]
        if random.random() < np.interp(done**2, (0, 1), _REHEATED):
            return parent, random.uniform(0, 0.3)
        others = [draft for draft in elite if draft is not parent and np.array_equal(draft.pit, parent.pit)]
        if others and parent.stages > 1 and random.random() < _CROSSED:
            pair = (parent, others[random.integers(len(others))])[:: random.choice([1, -1])]
            return starts.crossed(pair[0], pair[1], random), _VARIED
        return starts.varied(parent, random), _VARIED

    def _trials(self, effort: Effort, drafts: int | None = None, length: float = 1.0) -> Effort:
        """For a batch of starts, within this effort."""
        drafts = drafts or self._batch
        return Effort(
            max(min(effort.work, drafts * length * self._trial), drafts * _LEAST_TRIAL), effort.seconds
        )

    def _annealed(
        self, jobs: Sequence[tuple[Draft, float]], effort: Effort, rigour: float = 1.0
    ) -> list[Draft]:
        """Each draft from its own strictness, with the effort shared among them."""
        control, seeds = self._control, self._random.integers(2**62, size=len(jobs)).tolist()
        each = Effort(effort.work / len(jobs), effort.seconds / math.ceil(len(jobs) / control.threads))

        def run(job: tuple[Draft, float], seed: int) -> tuple[Draft, float]:
            annealer = self._annealer(job[0], seed, rigour)
            annealer.schedule(each.share(0.05), control)
            return annealer.cool(job[1], each.share(0.95), control), annealer.work

        with ThreadPoolExecutor(control.threads) as pool:
            results = list(pool.map(run, jobs, seeds))
        self.work_left -= sum(work for _, work in results)
        return [draft for draft, _ in results]

    def _annealer(self, draft: Draft, seed: int, rigour: float = 1.0) -> Annealer:
        resolution, names = draft.resolution, self._rules.pits.names
        terms = self._terms[resolution]._replace(
            advance=self._study_terms.advance([names[pit] for pit in draft.pit])
        )
        draft = replace(draft, label=resolution.with_forced(draft.label, draft.pit))
        return Annealer(
            draft, terms, self._rules, self._value / max(resolution.likely.sum(), 1), seed, rigour
        )

    def learn_prices(self, mixes: list[Mix]) -> None:
        self._study_terms.prices.learn(mixes, self._control)
        self._terms = {resolution: self._study_terms.at(resolution) for resolution in self._terms}

    def _learn_prices_from(self, starts: Sequence[Draft]) -> None:
        """From schedules of drafts that are not annealed: first with no prices, and then with those found."""
        for draft in starts[:3]:
            annealer = self._annealer(draft, 0)
            annealer.schedule(Effort(min(self._trial / 20, 10_000_000), math.inf), self._control)
            self.learn_prices(self._mixes(annealer.measured()))

    def _mixes(self, draft: Draft) -> list[Mix]:
        """What each step mines, made less or more, so that the prices serve other designs too."""
        assert draft.progress is not None
        sample, resolution = self._study_terms.prices.sample, draft.resolution
        depth = np.pad(draft.progress, ((0, 0), (0, 1)))[:, draft.per_row()[sample]]
        mined = np.diff(
            np.clip(depth - resolution.cell_of_row[sample] % resolution.grid.benches, 0, 1), axis=0
        )
        doublings = self._random.choice([0.15, 1], len(mined)) * self._random.uniform(-0.5, 1.3, len(mined))
        return [Mix(step, own * 2 ** doublings[step]) for step, own in enumerate(mined) if own.any()]


def best_count(drafts: Sequence[Draft]) -> Draft:
    """The fewest stages that come close to the best NPV."""
    best = max(draft.npv for draft in drafts)
    return next(draft for draft in drafts if draft.npv >= best - _WORTH_A_STAGE * abs(best))


def _distinct(drafts: Sequence[Draft]) -> list[Draft]:
    """The best few, leaving out any that is nearly the same as a better one."""
    kept: list[Draft] = []
    for draft in sorted(drafts, key=lambda draft: -draft.score):
        mined = draft.label < draft.stages
        if all((draft.label != other.label)[mined].sum() > 0.1 * mined.sum() for other in kept):
            kept.append(draft)
    return kept[:_ELITE]
