"""Replayed shovel plans as summary.json and the terminal give them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from pitwise._shovel_case import Replay, assignments_name, ranking_name


def summary_details(replays: Sequence[Replay]) -> dict[str, Any]:
    """The first ranking stands at the top level, and all of them under `rankings`."""
    rankings = [
        {
            "objectives": [asdict(objective) for objective in replay.plan.objectives],
            "compliance": replay.compliance,
            "status": replay.plan.status,
            "values": replay.values,
            "assignments": f"{assignments_name(place)}.csv",
        }
        for place, replay in enumerate(replays)
    ]
    return {
        "objectives": rankings[0]["objectives"],
        "compliance": replays[0].compliance,
        "rankings": rankings,
    }


def summary_text(replays: Sequence[Replay]) -> str:
    lines = []
    for replay in replays:
        lines.append(f"{'Ranking':<11}{ranking_name(replay.plan.ranking)}")
        lines += [f"  {o.name:<8} {o.value:,.6g} (bound {o.bound:,.6g})" for o in replay.plan.objectives]
        shares = (
            f"{name.replace('_', ' ')} {pct:.1f}%"
            for name, pct in replay.compliance.items()
            if pct is not None
        )
        lines.append(f"{'Compliance':<11}{', '.join(shares) or 'no targets'}")
    return "\n".join(lines)
