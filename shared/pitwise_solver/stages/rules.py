"""What a study asks of its stages, and the errors for what cannot be met."""

from dataclasses import dataclass

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import category_key
from pitwise_core.study.spec import Distance, StudySpec
from pitwise_core.wording import quoted, suggestion
from pitwise_solver.graph.ground import Ground
from pitwise_solver.problem.template import Template
from pitwise_solver.stages.pits import Pits

WIDE_SHARE = 0.98
MOST_STAGES = 60
DEFAULT_COUNT = 4  # Where no schedule tells what a stage is worth.
NO_ROOM = "PUSHBACKS_DO_NOT_FIT"
_HOPELESS, _ROOMY = 0.5, 0.9  # Shares of a pit's cells that a template fits.


@dataclass(frozen=True)
class Breaches:
    """How far a design is from the rules, in cells."""

    narrow: int  # Beyond the share that may be.
    floor: int
    detached: int
    strays: int  # In another pit than their stage's.
    shortfall: int

    @property
    def total(self) -> int:
        return self.narrow + self.floor + self.detached + self.strays + self.shortfall


class StageRules:
    def __init__(self, study: StudySpec, ground: Ground, pits: Pits) -> None:
        self._study, self._ground, self.pits = study, ground, pits
        stated = study.pushbacks
        # With no width, stages still keep clear of rings one cell wide, which do not hang together.
        self.width = self._spans(stated.width or Distance(2, in_metres=False))
        self.floor = self._spans(stated.floor or Distance(1, in_metres=False))
        self.wide_share = WIDE_SHARE if stated.width else 0.0
        self.min_tonnes = stated.min_tonnes
        self.by_pit = self._by_pit(stated.count) if isinstance(stated.count, dict) else None
        self.count = sum(stated.count.values()) if isinstance(stated.count, dict) else stated.count
        self.open_pits = pits.worth_mining
        rates = stated.advance.by_pushback if stated.advance else {}
        self.stages_named = [name for name in rates if name.isdecimal() and pits.named(name) is None]
        if self.by_pit is not None:
            self.open_pits = self.open_pits[self.by_pit[self.open_pits] > 0]

    def check(self) -> None:
        """Refuse what plainly cannot be met, and close the pits that are too small for a stage."""
        pits, stated = self.pits, self._study.pushbacks
        if not len(self.open_pits):
            cause = (
                f"the column {quoted(stated.pit)} names no pit with ore that pays and a pushback to mine it"
            )
            raise self._error(
                "pit", cause, "Name the pit of each ore block, or leave the key out.", "UNKNOWN_PIT"
            )
        misfits = {pit: error for pit in self.open_pits.tolist() if (error := self._misfit(pit))}
        for pit, error in misfits.items():
            if self.by_pit is not None or pits.forced[pit] or len(misfits) == len(self.open_pits):
                raise error
        self.open_pits = self.open_pits[~np.isin(self.open_pits, list(misfits))]
        if pits.forced.sum() > min(self.count or MOST_STAGES, pits.forced[self.open_pits].sum()):
            cause = f"ground that must be mined lies in {pits.forced.sum()} pits, and a pushback is in one"
            raise self._error("count", cause, "Give each of those pits a pushback.")
        most = np.array([self.most_in(pit) for pit in range(len(pits.names))])
        if self.by_pit is not None and (crowded := np.flatnonzero(self.by_pit > most).tolist()):
            raise self._too_many(int(self.by_pit[crowded[0]]), crowded[:1])
        if (self.count or 0) > min(most[self.open_pits].sum(), MOST_STAGES):
            raise self._too_many(self.count or 0, self.open_pits.tolist())
        self._check_advance()

    def most_in(self, pit: int) -> int:
        """No more stages than this can fit."""
        by_tonnes = self.pits.tonnes[pit] / self.min_tonnes if self.min_tonnes else np.inf
        least = max(np.prod(self.width) if self.wide_share else 1, np.prod(self.floor))
        return int(min(by_tonnes, (self.pits.home == pit).sum() / least, MOST_STAGES))

    def unmet(self, breaches: Breaches) -> str:
        """The rules that a design breaks, as "pushbacks are not all ..." goes on."""
        stated = self._study.pushbacks
        least = f"{self.min_tonnes:,.0f} t" if self.min_tonnes else "a fifth of an even share of their pit"
        rules = {
            f"{self._metres(self.width)} wide": breaches.narrow,
            f"{self._metres(self.floor)} wide at the floor": breaches.floor and stated.floor,
            "in one body": breaches.detached,
            "in one pit": breaches.strays,
            f"at least {least}": breaches.shortfall,
        }
        return " and ".join(rule for rule, broken in rules.items() if broken)

    def no_room(self, count: int, breaches: Breaches, fitting: IntArray | None) -> InputError:
        """For a search that failed. `fitting` has the pit of each stage of a design that keeps the rules."""
        cause = (
            f"no design was found whose {count} pushback{'s' * (count > 1)} are all {self.unmet(breaches)}"
        )
        if fitting is None:
            return self._error(
                "width",
                cause,
                "Nor was one with fewer. Ask for less, allow more time, or give your own in a column.",
            )
        counts = zip(*np.unique(fitting, return_counts=True), strict=True)
        by_pit = ", ".join(f"{self.pits.names[pit]} = {own}" for pit, own in counts)
        fits = str(len(fitting)) if self.by_pit is None else f"{{ {by_pit} }}"
        return self._error("count", cause, f"count = {fits} would fit. Leave count out to have it chosen.")

    def _misfit(self, pit: int) -> InputError | None:
        stated, tonnes, name = self._study.pushbacks, self.pits.tonnes[pit], self.pits.names[pit]
        if self.min_tonnes and tonnes < self.min_tonnes:
            cause = f"{self.min_tonnes:,.0f} t is more than all of pit {name}"
            count = self.by_pit[pit] if self.by_pit is not None else self.count or 1
            return self._error(
                "min_tonnes", cause, f"It holds {tonnes:,.0f} t, or {tonnes / count:,.0f} t a pushback."
            )
        cells, air = self._boxed(self.pits.home == pit)

        def share(spans: tuple[int, int]) -> float:
            template = Template(*np.minimum(spans, cells.shape[:0:-1]))
            return float(template.wide(cells, air).sum() / cells.sum())

        for key, spans in (("width", self.width), ("floor", self.floor)):
            if getattr(stated, key) and (wide := share(spans)) < _HOPELESS:
                size = min(self._ground.model.grid.size[:2])
                fits = 1
                while share(self._spans(Distance((fits + 1) * size, in_metres=True))) >= _ROOMY:
                    fits += 1
                cause = (
                    f"pit {name} is too small for {self._metres(spans)}: only {wide:.0%} of it is that wide"
                )
                return self._error(key, cause, f"A {key} of up to {fits * size:g} m would fit.")
        return None

    def _too_many(self, count: int, pits: list[int]) -> InputError:
        most, tonnes = min(sum(map(self.most_in, pits)), MOST_STAGES), self.pits.tonnes[pits].sum()
        where = f"pit{'s' * (len(pits) > 1)} {', '.join(self.pits.names[pit] for pit in pits)}"
        if self.min_tonnes and count * self.min_tonnes > tonnes:
            cause = (
                f"{count} pushbacks of {self.min_tonnes:,.0f} t do not fit in the {tonnes:,.0f} t of {where}"
            )
            return self._error(
                "min_tonnes", cause, f"Ask for at most {most}, or for under {tonnes / count:,.0f} t."
            )
        return self._error("count", f"{count} pushbacks do not fit in {where}", f"At most {most} could.")

    def _by_pit(self, count: dict[str, int]) -> IntArray:
        by_pit = np.zeros(len(self.pits.names), int)
        for name, own in count.items():
            if (pit := self.pits.named(name)) is None:
                advice = suggestion(name, self.pits.names, "pits")
                raise self._error("count", f"there is no pit {quoted(name)}", advice, "UNKNOWN_PIT")
            by_pit[pit] = own
        return by_pit

    def _check_advance(self) -> None:
        stages = [str(number + 1) for number in range(self.count or MOST_STAGES)]
        check_advance(self._study, stages, self.pits.names)

    def _spans(self, distance: Distance) -> tuple[int, int]:
        grid = self._ground.model.grid
        across, along = (max(1, min(distance.blocks_covering(grid.size[a]), grid.shape[a])) for a in (0, 1))
        return across, along

    def _metres(self, spans: tuple[int, int]) -> str:
        stated = self._study.pushbacks
        distance = stated.width if spans is self.width else stated.floor
        return f"{distance.amount:g} {'m' if distance.in_metres else 'blocks'}" if distance else ""

    def _boxed(self, cells: BoolArray) -> tuple[BoolArray, BoolArray]:
        """The cells and the air around them, as [z, y, x]."""
        grid = self._ground.model.grid
        margins = (0, *np.maximum(self.width, self.floor)[::-1])
        box = tuple(
            slice(max(index.min() - margin, 0), index.max() + margin + 1)
            for index, margin in zip(grid.indices(np.flatnonzero(cells))[::-1], margins, strict=True)
        )
        return cells.reshape(grid.shape[::-1])[box], ~self._ground.rock.reshape(grid.shape[::-1])[box]

    def _error(self, key: str, cause: str, advice: str, reason: str = NO_ROOM) -> InputError:
        return _error(self._study, key, cause, advice, reason)


def check_advance(study: StudySpec, stages: list[str] | tuple[str, ...], pits: tuple[str, ...]) -> None:
    """Refuse a rate of advance for a stage or pit that does not exist."""
    if advance := study.pushbacks.advance:
        known = {*advance.by_pushback} & {*map(category_key, stages)} | {*advance.by_pit} & {
            *map(category_key, pits)
        }
        for name in (name for name in (*advance.by_pushback, *advance.by_pit) if name not in known):
            advice = suggestion(name, dict.fromkeys((*pits, *stages)), "pits and pushbacks")
            raise _error(
                study, "advance", f"there is no pushback or pit {quoted(name)}", advice, "UNKNOWN_PUSHBACK"
            )


def _error(study: StudySpec, key: str, cause: str, advice: str, reason: str) -> InputError:
    key = f"pushbacks.{key}"
    return InputError(f"{study.name}, {key}: {cause}\n  {advice.strip()}", reason, file=study.name, key=key)
