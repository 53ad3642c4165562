"""Replayed shovel plans as summary.json and the terminal give them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pitwise_core.mine.shovel_case import ShovelReplay, assignments_name, ranking_name
from pitwise_core.mine.shovel_risk import ShovelRisk


def summary_details(replays: Sequence[ShovelReplay], risks: Sequence[ShovelRisk] = ()) -> dict[str, Any]:
    """The first ranking stands at the top level, and all of them under `rankings`."""
    rankings: list[dict[str, Any]] = [
        {
            "objectives": [asdict(objective) for objective in replay.plan.objectives],
            "compliance": replay.compliance,
            "status": replay.plan.status,
            "values": replay.values,
            "assignments": f"{assignments_name(place)}.csv",
        }
        for place, replay in enumerate(replays)
    ]
    details: dict[str, Any] = {
        "objectives": rankings[0]["objectives"],
        "compliance": replays[0].compliance,
        "rankings": rankings,
    }
    for ranking, risk in zip(rankings, risks, strict=False):
        ranking |= _percentiles(risk)
    if risks:
        shovels = risks[0].shovels.to_pydict()
        availability = dict(zip(shovels["shovel"], shovels["availability_pct"], strict=True))
        details |= _percentiles(risks[0]) | {
            "simulated_runs": len(risks[0].runs),
            "availability": availability,
        }
    return details


def _percentiles(risk: ShovelRisk) -> dict[str, Any]:
    return {f"compliance_{level}": shares for level, shares in risk.compliance.items()}


def summary_text(replays: Sequence[ShovelReplay], risks: Sequence[ShovelRisk] = ()) -> str:
    lines = []
    for place, replay in enumerate(replays):
        lines.append(f"{'Ranking':<11}{ranking_name(replay.plan.ranking)}")
        lines += [f"  {o.name:<8} {o.value:,.6g} (bound {o.bound:,.6g})" for o in replay.plan.objectives]
        lines.append(f"{'Compliance':<11}{_shares(replay.compliance)}")
        if risks:
            risk = risks[place]
            lines += [f"  {level.upper():<9}{_shares(shares)}" for level, shares in risk.compliance.items()]
            lines.append(f"{'Simulated':<11}{len(risk.runs):,} runs. {main_causes(risk)}")
    return "\n".join(lines)


def _shares(compliance: dict[str, float | None]) -> str:
    shares = (f"{name.replace('_', ' ')} {pct:.1f}%" for name, pct in compliance.items() if pct is not None)
    return ", ".join(shares) or "no targets"


def main_causes(risk: ShovelRisk) -> str:
    short = sum(risk.shovels["short_kt"].to_pylist())
    if not short:
        return "Every run digs the whole timetable."
    shovel, face = risk.shovels.to_pylist()[0], risk.faces.to_pylist()[0]
    text = f"On average {short:,.4g} kt are left undug."
    if shovel["regained_if_steady_kt"] > 0:
        text += f" Shovel {shovel['shovel']} costs the most, {shovel['regained_if_steady_kt']:,.4g} kt."
    if face["spread_pct"] > 0:
        text += f" Face {face['face']} has the largest share of the spread, {face['spread_pct']:.0f}%."
    return text
