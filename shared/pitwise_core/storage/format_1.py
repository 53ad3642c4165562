"""The classes of artifact format 1, which version 0.1 wrote, and what they are today.

Only what a user stated is carried over: studies, models, their values and pits, and shovel cases. Problems,
bounds and plans hold one version's own reasoning, so they are refused, and made anew from those.
"""

from typing import Any

from pitwise_core.study.spec import CostTerm

# Their module then: their module today, and their names.
_MOVED = {
    "pitwise._model": ("mine.model", "Grid Labels BlockModel MineLibInstance"),
    "pitwise._pit": ("mine.pit", "Pit"),
    "pitwise._valuation": ("mine.valuation", "Cash Routing Valuation"),
    "pitwise._shovel_case": (
        "mine.shovel_case",
        "Shovel Face GradeLimit Plant Maintenance Ranking ShovelCase",
    ),
    "pitwise._study.spec": (
        "study.spec",
        "SlopeProfile ByCategory PerBlock Cost Range Distance MiningWidth Blocks Slope Horizon Product"
        " Mining Blend Destination Limit Opening Stockpile Fleet Area Balance Pushbacks Cave"
        " StudySpec",
    ),
}
NAMES_TODAY = {
    **{
        f"{then}:{name}": f"pitwise_core.{today}:{name}"
        for then, (today, names) in _MOVED.items()
        for name in names.split()
    },
    "pitwise._study.spec:Schedule": "pitwise_core.study.spec:ScheduleRules",
    "pitwise._problem:Arcs": "pitwise_core.mine.arcs:Arcs",
    "pitwise._problem:Sparse": "pitwise_core.sparse:Sparse",
}


def fields_today(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Those of the class that had this name. A field that it has gained since takes its default."""
    match name.partition(":")[2]:
        case "Horizon":
            fields["lengths"] = (fields.pop("years_per_period"),) * fields.pop("periods")
        case "Cost":
            return {"terms": (CostTerm(**fields),)}
        case "Valuation":
            fields["mining"] = (fields["mining"],)
        case "Mining" if fields["sinking_rate"]:
            _repeat_by_period(fields, "sinking_rate")
        case "Cave":
            _repeat_by_period(fields, "draw_min", "draw_max", "life")
    return fields


def _repeat_by_period(fields: dict[str, Any], *names: str) -> None:
    periods = len(fields["cost"].terms[0].per_period)
    fields.update({name: (fields[name],) * periods for name in names})
