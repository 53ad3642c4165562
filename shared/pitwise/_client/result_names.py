"""The files that each kind of job may write, so that a folder can be checked before the job runs."""

from pathlib import Path

_ALWAYS = {"summary.json", "study.json"}
_PIT = {*_ALWAYS, "report.html", "results.xlsx", "pit.csv", "pit.dxf"}
_PUSHBACKS = {
    *_PIT,
    *("shells.csv", "pit_by_pit.csv", "stages.csv", "reserves.csv", "planned_blocks.csv", "pushbacks.dxf"),
}
_DESIGN = {*_PUSHBACKS, "design.csv", "ramps.csv", "design.dxf"}
_PLAN = {
    *_DESIGN,
    *("schedule.csv", "periods.csv", "cashflow.csv", "limits.csv", "workings.csv", "periods.dxf"),
    *("phases.csv", "benches.csv", "cutoffs.csv", "reclaim.csv", "stockpiles.csv", "fleet.csv"),
    *("purchases.csv", "dumps.csv", "haulage.csv", "realisations.csv", "risk.csv"),
}
# Patterns as Path.glob takes them.
RESULT_NAMES = {
    "validate": _ALWAYS,
    "pit": _PIT,
    "bound": _PIT,
    "windows": {*_PIT, "windows.csv"},
    "shells": _PUSHBACKS,
    "design": _DESIGN,
    "plan": _PLAN,
    "check": _PLAN,
    "transition": {*_PLAN, "levels.csv", "draws.csv", "footprint.csv", "options.csv"},
    "shovels": {
        *("summary.json", "report.html", "assignments.csv", "assignments-[0-9]*.csv", "rankings.csv"),
        *("runs.csv", "shovel_risk.csv", "face_risk.csv", "plant_risk.csv"),
    },
    "sweep": {"summary.json", "report.html", "scenarios.csv", *(f"scenarios/[0-9]*/{n}" for n in _PLAN)},
}


def names_at_risk(kind: str, folder: Path, parquet: bool) -> list[str]:
    """The names that the job may write in `folder`. Where they vary, those for which something is there."""
    patterns = set(RESULT_NAMES.get(kind, _ALWAYS))
    if parquet:
        patterns |= {name.replace(".csv", ".parquet") for name in patterns}
    names = set()
    for pattern in patterns:
        varying, star, rest = pattern.partition("*/")
        if star:
            names.add(f"{varying.partition('/')[0]}/0/{rest}")  # Its top folder is needed in any case.
            names |= {f"{path.relative_to(folder).as_posix()}/{rest}" for path in folder.glob(f"{varying}*/")}
        elif "*" in pattern:
            names |= {path.name for path in folder.glob(pattern)}
        else:
            names.add(pattern)
    return sorted(names)
