"""Designs to start annealing from: random ones, and variations that the annealer's own moves cannot make."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_solver.graph.order import advanced
from pitwise_solver.stages.draft import Draft
from pitwise_solver.stages.rules import StageRules
from pitwise_solver.stages.site import Resolution

_RANKS = 1_000


class Starts:
    """A new stage takes, with its cover, the ore that is richest and nearest to a random focus."""

    def __init__(
        self, resolution: Resolution, rules: StageRules, value: FloatArray, shell: FloatArray
    ) -> None:
        """`value` and `shell`, the first revenue shell that holds it, are for each of the site's rows."""
        self._resolution, self._rules = resolution, rules
        self._value = resolution.summed(value)
        self._shell = _standing(resolution.summed(shell) / resolution.summed(np.ones(len(shell))))
        self._home = np.where(resolution.likely, resolution.home, -1)
        self._most = {pit: rules.most_in(pit) for pit in rules.open_pits.tolist()}
        grid, (across, along, height) = resolution.grid, resolution.site.ground.model.grid.size
        self._place = np.column_stack(np.unravel_index(resolution.cells, resolution.shape)) * (
            along,
            across,
            height,
        )
        self._ore = (self._value > 0) | grid.forced[resolution.cells]
        self._template = (grid.width[1], grid.width[0], 1)
        self._slope_unit = grid.row[resolution.slope_cells]

    def random(self, count: int, random: Generator) -> Draft:
        pits = self._pits(count, random)
        return self._completed(np.full(len(self._home), count), pits, 0, random)

    def varied(self, draft: Draft, random: Generator) -> Draft:
        """With its later stages drawn anew, two stages in another order, or two merged and one split."""
        choice = random.random()
        if draft.stages == 1:
            return self.random(1, random)
        if choice < 0.3:
            kept = int(random.integers(1, draft.stages))
            return self._completed(
                np.where(draft.label < kept, draft.label, draft.stages), draft.pit, kept, random
            )
        if choice < 0.45:
            order = list(range(draft.stages))
            moved = int(random.integers(draft.stages))
            others = [
                stage for stage in order if abs(stage - moved) == 1 or draft.pit[stage] != draft.pit[moved]
            ]
            order.insert(random.choice(others), order.pop(moved))
            return Draft(self._resolution, np.argsort([*order, draft.stages])[draft.label], draft.pit[order])
        stage = int(random.integers(draft.stages))
        pit = int(draft.pit[stage])
        stays = self._rules.by_pit is not None or (
            self._rules.pits.forced[pit] and (draft.pit == pit).sum() == 1
        )
        return self.with_another(self.without(draft, stage), random, pit if stays else None)

    def crossed(self, early: Draft, late: Draft, random: Generator) -> Draft:
        """The first stages of one draft, and the later walls of another that has the same pits."""
        kept = int(random.integers(1, early.stages))
        label = np.where(early.label < kept, early.label, np.maximum(late.label, kept))
        return Draft(self._resolution, label, early.pit)

    def without(self, draft: Draft, stage: int) -> Draft:
        """The stage joins the next in its pit, or else the one before; a pit's only stage is not mined."""
        own = np.flatnonzero(draft.pit == draft.pit[stage])
        heir = [*own[own > stage], *own[own < stage][::-1], draft.stages][0]
        label = np.where(draft.label == stage, heir, draft.label)
        return Draft(self._resolution, label - (label > stage), np.delete(draft.pit, stage))

    def with_another(self, draft: Draft, random: Generator, pit: int | None = None) -> Draft:
        """Split a stage, or add one after a pit's last."""
        pit = self._next_pit(draft.pit, random) if pit is None else pit
        own = np.flatnonzero(draft.pit == pit)
        rest = (self._home == pit) & (draft.label == draft.stages)
        sizes = np.append(np.bincount(draft.label, minlength=draft.stages)[own], rest.sum() + 1) ** 1.5
        chosen = random.choice(len(sizes), p=sizes / sizes.sum())
        if chosen < len(own):
            stage, within, share = own[chosen], draft.label == own[chosen], random.uniform(0.25, 0.65)
        else:
            stage, within, share = (
                random.integers(own.max(initial=-1) + 1, draft.stages + 1),
                rest,
                random.uniform(0.5, 1),
            )
        label = draft.label + (draft.label >= stage)
        self._carve(label, int(stage), within, share * within.sum(), random)
        return Draft(self._resolution, label, np.insert(draft.pit, stage, pit))

    def _pits(self, count: int, random: Generator) -> IntArray:
        """The pit of each stage. Richer pits tend to come first."""
        rules = self._rules
        if rules.by_pit is not None and count == rules.count:
            pits = np.repeat(np.arange(len(rules.by_pit)), rules.by_pit)
        else:
            pits = rules.open_pits[
                : max(rules.pits.forced.sum(), min(count, random.integers(1, 2 * count + 1)))
            ][:count]
            while len(pits) < count:
                pits = np.append(pits, self._next_pit(pits, random))
        richness = np.maximum(rules.pits.value[pits], 1e-9) / rules.pits.tonnes[pits]
        return np.asarray(pits[np.argsort(-richness * random.uniform(0.4, 1, count), kind="stable")])

    def _next_pit(self, pits: IntArray, random: Generator) -> int:
        rules, candidates = self._rules, self._rules.open_pits
        taken = np.bincount(pits, minlength=len(rules.pits.names))[candidates]
        most = (
            rules.by_pit[candidates] if rules.by_pit is not None else [self._most[pit] for pit in candidates]
        )
        weight = np.maximum(rules.pits.value[candidates], 1e-9) / (taken + 0.3) ** 2 * (taken < most) + 1e-300
        return int(random.choice(candidates, p=weight / weight.sum()))

    def _completed(self, label: IntArray, pits: IntArray, first: int, random: Generator) -> Draft:
        """Draw the stages from `first` on. Each is larger than the one before, on the whole."""
        growth, sizes = random.uniform(1, 1.7), np.zeros(len(pits))
        for pit in np.unique(pits[first:]):
            own = first + np.flatnonzero(pits[first:] == pit)
            shares = growth ** np.arange(len(own)) * random.uniform(0.7, 1.3, len(own))
            left = ((self._home == pit) & (label == len(pits))).sum()
            sizes[own] = random.uniform(0.75, 1) * left * shares / shares.sum()
        for stage in range(first, len(pits)):
            self._carve(label, stage, (self._home == pits[stage]) & (label > stage), sizes[stage], random)
        return Draft(self._resolution, label, pits)

    def _carve(self, label: IntArray, stage: int, within: BoolArray, size: float, random: Generator) -> None:
        """Give the stage about this many cells that have later labels, for the ore within a mask."""
        ore = np.flatnonzero(within & self._ore if (within & self._ore).any() else within)
        if not len(ore):
            return
        weight = np.maximum(self._value[ore], 1e-9) ** 2 * np.exp(-3 * self._shell[ore])
        focus = self._place[random.choice(ore, random.choice([1, 3, 10]), p=weight / weight.sum())].mean(
            axis=0
        )
        away, by_shell = self._place[ore] - focus, random.uniform(0, 0.6)
        distance = np.hypot(*away[:, :2].T) + random.uniform(0.2, 1.2) * away[:, 2]
        rank = self._cover_rank(
            ore, _standing((1 - by_shell) * _standing(distance) + by_shell * self._shell[ore])
        )
        free = np.flatnonzero((label > stage) & (rank < _RANKS))
        last = np.sort(rank[free])[min(int(size), len(free) - 1)]
        label[free[rank[free] <= last]] = stage

    def _cover_rank(self, units: IntArray, standing: FloatArray) -> IntArray:
        """Per unit, the least rank of the given ones that need it, each widened to a template."""
        resolution = self._resolution
        ranks = np.full(resolution.shape, _RANKS, np.int16)
        ranks.ravel()[resolution.cells[units]] = standing * (_RANKS - 1)
        ranks = ndimage.minimum_filter(ranks, self._template).ravel()
        rock = self._slope_unit >= 0
        first = advanced(
            resolution.arcs, resolution.order, np.where(rock, ranks[resolution.slope_cells], _RANKS), _RANKS
        )
        rank = np.full(len(self._home), _RANKS)
        rank[self._slope_unit[rock]] = first[rock]
        return rank


def _standing(key: FloatArray) -> FloatArray:
    """The share of the keys that are lower."""
    return np.asarray(np.searchsorted(np.sort(key), key) / len(key))
