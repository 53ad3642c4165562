"""The keys mining.width, mining.width_target and schedule.width_method."""

from pitwise_core.study import declared, units
from pitwise_core.study.economics import read_distance
from pitwise_core.study.section import Section
from pitwise_core.study.spec import MiningWidth, ScheduleRules

_DEFAULT_TARGET = 0.8


def read_width(study: Section, schedule: ScheduleRules) -> MiningWidth | None:
    mining, scheduling = study.table("mining"), study.table("schedule")
    if "width" not in mining:
        for section, key in ((mining, "width_target"), (scheduling, "width_method")):
            if key in section:
                raise section.error(key, 'needs mining.width, such as [4, 4] or "60 m"')
        return None
    if schedule.by != "block":
        raise mining.error("width", 'applies only with schedule.by = "block"\n  Use pushbacks.width instead.')
    found = mining.get("width")
    sides = found if isinstance(found, list) else [found, found]
    if len(sides) != 2:
        raise mining.mismatch("width", found, 'one width, or two along x and y, as in [4, 4] or "60 m"')
    x, y = (read_distance(mining, "width", side, units.LENGTH) for side in sides)
    method = declared.choice(scheduling, "width_method")
    target = units.number(mining, "width_target", units.FRACTION, _DEFAULT_TARGET)
    if method == "exact" and "width_target" in mining and target < 1:
        mining.note("width_target", 'is taken as 1, since schedule.width_method is "exact"')
    return MiningWidth(x, y, 1.0 if method == "exact" else target, method)
