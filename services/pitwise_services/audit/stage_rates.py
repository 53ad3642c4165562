"""How fast each pushback is worked: the most that it sinks in a period, and the least that it moves."""

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray
from pitwise_core.mine.labels import category_key
from pitwise_core.mine.model import BlockModel
from pitwise_core.mine.plans import Schedule
from pitwise_core.mine.pushbacks import PushbackDesign
from pitwise_core.study.spec import Advance, PerPeriod, StudySpec
from pitwise_core.wording import listed
from pitwise_services.audit.findings import Findings
from pitwise_services.audit.ledger import totals
from pitwise_services.audit.sequence import SHARE_TOLERANCE


def check_stage_rates(
    study: StudySpec, model: BlockModel, design: PushbackDesign, plan: Schedule, found: Findings
) -> None:
    advance, min_rate = study.pushbacks.advance, study.pushbacks.min_rate
    if advance is None and min_rate is None:
        return
    shape = (len(design.names) + 1, model.grid.shape[2], study.horizon.periods)
    # Rock in no pushback goes in a last one, which is dropped.
    slot = (design.of_block.astype(np.int64) % shape[0]) * shape[1] + model.grid.indices(model.cell)[2]
    held = totals(slot, model.tonnes, shape[0] * shape[1]).reshape(*shape[:2], 1)[:-1]
    entry = slot[plan.block] * shape[2] + plan.period
    moved = totals(entry, model.tonnes[plan.block] * plan.fraction, int(np.prod(shape))).reshape(shape)[:-1]
    benches = np.divide(moved, held, out=np.zeros_like(moved), where=held > 0).sum(axis=1)
    if advance is not None:
        _check_advance(advance, design, benches, model.grid.size[2], found)
    if min_rate is not None:
        slack = SHARE_TOLERANCE * (held * (moved > 0)).sum(axis=1)
        _check_min_rate(min_rate, design, moved.sum(axis=1), slack, benches > SHARE_TOLERANCE, found)


def _check_advance(
    advance: Advance, design: PushbackDesign, benches: FloatArray, height: float, found: Findings
) -> None:
    """`benches` is pushbacks x periods, with a part of a bench counted as that part."""
    breaches, pits = [], design.pits or ("",) * len(design.names)
    for name, pit, sunk in zip(design.names, pits, benches * height, strict=True):
        for period, most in enumerate(advance.of(name, pit) or ()):
            if sunk[period] > most + 2 * SHARE_TOLERANCE * height:
                words = f"pushback {name} sinks {sunk[period]:.6g} m in period {period + 1}"
                breaches.append(
                    (period, sunk[period] - most, f"{words}, and at most {most:.6g} m is allowed")
                )
    found.add("pushbacks.advance", breaches)
    known = set(map(category_key, (*design.names, *pits)))
    if unknown := sorted({*advance.by_pushback, *advance.by_pit} - known):
        found.warnings.append(f"pushbacks.advance names {listed(unknown)}, which is no pushback or pit.")


def _check_min_rate(
    rates: PerPeriod,
    design: PushbackDesign,
    tonnes: FloatArray,
    slack: FloatArray,
    worked: BoolArray,
    found: Findings,
) -> None:
    """Arrays are pushbacks x periods."""
    breaches = []
    for pushback, name in enumerate(design.names):
        periods = np.flatnonzero(worked[pushback])
        for period in range(periods[0], periods[-1]) if len(periods) else ():
            moved, least = tonnes[pushback, period], rates[period]
            if moved < least - slack[pushback, period]:
                words = (
                    f"pushback {name} moves {moved:,.0f} t in period {period + 1}, and must move at least "
                    f"{least:,.0f} t in each period before its last, period {periods[-1] + 1}"
                )
                breaches.append((period, least - moved, words))
    found.add("pushbacks.min_rate", breaches)
