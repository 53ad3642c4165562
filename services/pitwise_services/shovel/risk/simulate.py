"""Runs each ranking's timetable through the same random breakdowns and throughput."""

from collections.abc import Sequence
from dataclasses import dataclass

from pitwise_core import clock
from pitwise_core.control import Control, StopReason
from pitwise_core.mine.shovel_case import ShovelCase, ShovelReplay
from pitwise_core.mine.shovel_risk import ShovelRisk
from pitwise_core.wording import listed
from pitwise_services.shovel.risk.disruptions import draw
from pitwise_services.shovel.risk.tally import RiskTally

_LEAST_SECONDS = 2.0  # Even if the search has used all the time; a limit allows this much over.


@dataclass(frozen=True)
class SimulatedTimetables:
    risks: tuple[ShovelRisk, ...]
    stopped_by: StopReason
    warnings: tuple[str, ...]


def simulate(
    case: ShovelCase, replays: Sequence[ShovelReplay], runs: int, control: Control
) -> SimulatedTimetables:
    tallies, began = [RiskTally(case, replay, runs) for replay in replays], clock.now()
    stopped_by, warnings = StopReason.DONE, _cautions(case)
    for run in range(runs):
        reason = control.interrupted_by
        if run and reason and (reason == StopReason.CANCEL or clock.now() - began > _LEAST_SECONDS):
            stopped_by, cause = reason, reason.replace("_", " ")
            warnings.append(f"the {cause} ended the simulation after {run:,} of {runs:,} runs")
            break
        disruptions = draw(case.shovels, sum(case.period_hours), control.seed, run)
        for tally in tallies:
            tally.add(disruptions)
    return SimulatedTimetables(tuple(tally.risk() for tally in tallies), stopped_by, tuple(warnings))


def _cautions(case: ShovelCase) -> list[str]:
    if any(shovel.is_uncertain for shovel in case.shovels):
        return []
    names = listed(["mtbf_h", "mttr_h", "throughput_cv"])
    return [
        f"no shovel breaks down or varies, so every run is the timetable itself; give the shovels {names}"
    ]
