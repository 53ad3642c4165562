"""What is dug together and in what order, read from a case as the manual describes it."""

import itertools
import math
from dataclasses import dataclass

NO_FURTHER, FINISHED, A_PERIOD_BEFORE = "no further", "finished", "a period before"
_CONDITIONS = {
    None: lambda row: True,
    "cu >= 0.2": lambda row: row.cu >= 0.2,
    "cu >= 0.5": lambda row: row.cu >= 0.5,
    "cu < 1": lambda row: row.cu < 1,
    "rock == 'A'": lambda row: row.rock == "A",
    "rock != 'C'": lambda row: row.rock != "C",
    "tag == 'p'": lambda row: row.tag == "p",
    "tag == 'q'": lambda row: row.tag == "q",
}


def admits(table, row):
    return _CONDITIONS[table.get("where")](row)


@dataclass
class Unit:
    """A cell's rock, or a pushback's on one bench. Periods count from 0."""

    blocks: list[int]  # Lines of the file, from 0.
    phase: int | None = None
    z: int = 0
    earliest: float = 0
    latest: float = math.inf


class Ground:
    def __init__(self, case):
        self._rows, self._study = case.rows, case.study
        self.cells = {}
        for block, row in enumerate(case.rows):
            if row.tonnes:
                self.cells.setdefault(row.cell, []).append(block)
        self.variant = case.study.get("schedule", {}).get("variant")
        self._sinking = case.study["mining"].get("sinking_rate")
        self.units, self.needs = self._increments() if self.variant else self._blocks()
        self.splits = self.variant not in (None, "whole")
        # Whether ground that must be mined lies in no pushback, which is refused.
        self.leaves_out_due_ground = False
        for area in case.study.get("areas", {}).values():
            inside = {block for own in self.cells.values() for block in own if admits(area, case.rows[block])}
            for unit in self.units:
                if inside & set(unit.blocks):
                    unit.earliest = max(unit.earliest, area.get("earliest", 1) - 1)
                    unit.latest = min(unit.latest, area.get("latest", math.inf) - 1)
                    inside -= set(unit.blocks)
            self.leaves_out_due_ground |= bool(inside) and "latest" in area

    def timings(self, periods):
        """Every order of whole units, as a period for each; `periods` stands for never."""
        allowed = [
            [t for t in range(periods + 1) if min(unit.earliest, periods) <= t <= unit.latest]
            for unit in self.units
        ]
        for timing in itertools.product(*allowed):
            if all(
                timing[unit] == periods or timing[other] + (kind == A_PERIOD_BEFORE) <= timing[unit]
                for unit, other, kind in self.needs
            ):
                yield timing

    def _cone(self, cell):
        angle = self._study["slope"]["angle"]
        angles = [
            angle["rock"][self._rows[b].rock] if isinstance(angle, dict) else angle for b in self.cells[cell]
        ]
        reach = 1 / math.tan(math.radians(min(angles))) + 1e-9
        return [
            other
            for other in self.cells
            if other[2] > cell[2] and math.dist(cell[:2], other[:2]) <= reach * (other[2] - cell[2])
        ]

    def _is_forbidden(self, cell):
        kept = [area for area in self._study.get("areas", {}).values() if area.get("mine") is False]
        return any(
            any(admits(area, row) for area in kept)
            or not any(admits(place, row) for place in self._study["destinations"].values())
            for row in (self._rows[block] for block in self.cells[cell])
        )

    def _is_reachable(self, cell):
        return not self._is_forbidden(cell) and all(map(self._is_reachable, self._cone(cell)))

    def _sunk_from(self, cell):
        return (*cell[:2], cell[2] + self._sinking) if self._sinking else None

    def _blocks(self):
        number = {cell: n for n, cell in enumerate(self.cells)}
        units = [
            Unit(own, earliest=math.inf if self._is_forbidden(cell) else 0)
            for cell, own in self.cells.items()
        ]
        needs = [(number[cell], number[other], FINISHED) for cell in number for other in self._cone(cell)]
        needs += [
            (number[cell], number[above], A_PERIOD_BEFORE)
            for cell in number
            if (above := self._sunk_from(cell)) in number
        ]
        return units, needs

    def _increments(self):
        key_of = {
            cell: (phase, cell[2])
            for cell, own in self.cells.items()
            if (phase := self._rows[own[0]].phase) and self._is_reachable(cell)
        }
        keys = sorted(set(key_of.values()))
        units = [
            Unit([block for cell in key_of if key_of[cell] == key for block in self.cells[cell]], *key)
            for key in keys
        ]
        needs = []
        for (n, unit), (m, other) in itertools.permutations(enumerate(units), 2):
            if other.phase <= unit.phase and other.z >= unit.z:
                shared = self.variant == "lp" or (self.variant == "partial" and other.z == unit.z)
                needs.append((n, m, NO_FURTHER if shared else FINISHED))
        for side, benches in self._study["pushbacks"].get("lead", {}).items():
            waiting, ahead = (2, benches) if side == "min" else (1, -benches)
            needs += [
                (n, m, NO_FURTHER if self.variant == "lp" else FINISHED)
                for (n, unit), (m, other) in itertools.permutations(enumerate(units), 2)
                if unit.phase == waiting != other.phase and other.z >= unit.z - ahead
            ]
        for cell, key in key_of.items():
            if (above := key_of.get(self._sunk_from(cell))) and above[0] <= key[0]:
                needs.append((keys.index(key), keys.index(above), A_PERIOD_BEFORE))
        return units, needs
