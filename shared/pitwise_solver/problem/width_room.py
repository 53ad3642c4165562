"""Ground beyond the best pit that a mining width can make worth digging.

Only a proof with templates needs all of it. The other bounds ignore the width, and hold without any.
"""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import BoolArray
from pitwise_core.errors import InputError
from pitwise_core.mine.valuation import Valuation
from pitwise_core.study.spec import StudySpec
from pitwise_solver.graph.ground import Ground
from pitwise_solver.problem.problem import Width
from pitwise_solver.problem.template import Template
from pitwise_solver.problem.units import Candidates

# Blocks that can be reached x periods.
_SMALL = 2_000  # Up to here, all are candidates whatever the method.
_MOST_EXACT = 20_000
# Where this much of the ore has room, the rest is teeth of the wall, which seldom pay for their cones.
_WIDE_ENOUGH = 0.95


class WidthRoom:
    def __init__(self, study: StudySpec, ground: Ground, valuation: Valuation) -> None:
        assert study.width is not None
        self._rule, self._ground, self._grid = study.width, ground, ground.model.grid
        best = valuation.best(0)
        ore = best > 0
        for index, destination in enumerate(study.destinations):
            if destination.processes:
                ore |= np.isfinite(best) & (valuation.value(index, 0) == best)
        self._ore = ground.cells_of(ore)
        size = int(ground.reachable.sum()) * study.horizon.periods
        self._complete = self._rule.method == "exact" or size <= _SMALL
        if self._complete and size > _MOST_EXACT:
            raise InputError(
                f'{study.name}, schedule.width_method: "exact" takes up to {_MOST_EXACT:,} blocks x periods, '
                f'and this study has {size:,}\n  Use "search", which takes mining.width_target = 1 too.',
                "TOO_LARGE",
                file=study.name,
                key="schedule.width_method",
            )

    def around(self, cells: BoolArray) -> BoolArray:
        if self._complete:
            return cells | self._ground.reachable
        return cells if self._rule.method == "arcs" else cells | self._room_for_ore(cells)

    def stated_for(self, candidates: Candidates) -> Candidates:
        assert candidates.cell is not None
        shape = self._grid.shape[::-1]
        width = Width(
            template=self._rule.template(self._grid),
            target=self._rule.target,
            method=self._rule.method,
            air=~self._ground.rock.reshape(shape),
            ore=self._ore.reshape(shape)[tuple(candidates.cell.T[::-1])],
            complete=self._complete,
        )
        return replace(candidates, width=width)

    def _room_for_ore(self, cells: BoolArray) -> BoolArray:
        """Around each of these cells that is ore, the templates that add the fewest others."""
        ore, room, settled = (
            mask.reshape(self._grid.shape[::-1])
            for mask in (cells & self._ore, self._ground.reachable, ~self._ground.rock | (cells & ~self._ore))
        )
        template = Template(*self._rule.template(self._grid))
        if template.wide(ore, settled).sum() >= _WIDE_ENOUGH * ore.sum():
            return cells
        return template.widened(ore, room, settled).ravel()
