"""The rules that a shovel timetable's tasks must keep one by one, and shovel by shovel."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise

from pitwise_core.mine.shovel_case import DUMP, Shovel, ShovelCase, ShovelPlan, Task

TONNE_TOLERANCE = 1e-4  # kt
HOUR_TOLERANCE = 1e-4


def period_edges(case: ShovelCase) -> list[float]:
    return list(accumulate(case.period_hours, initial=0.0))


def span(task: Task, edges: list[float]) -> tuple[float, float]:
    """When it runs. Without clock times, all that is known is its period."""
    if task.start_h is None or task.end_h is None:
        return edges[task.period - 1], edges[task.period]
    return task.start_h, task.end_h


def unknown_things(case: ShovelCase, plan: ShovelPlan) -> Iterator[str]:
    """Faults that leave nothing to replay."""
    shovels, faces = {shovel.name for shovel in case.shovels}, {face.name: face for face in case.faces}
    for name in sorted(shovels):
        if plan.start_sectors.get(name) not in case.distance_km:
            yield f"shovel {name} starts in no known sector"
    for task in plan.tasks:
        face = faces.get(task.face or "")
        if task.shovel not in shovels or task.sector not in case.distance_km:
            yield f"a task names shovel {task.shovel} in sector {task.sector}, and one of them is unknown"
        elif not 1 <= task.period <= len(case.period_hours):
            yield f"shovel {task.shovel} has a task in period {task.period}, which does not exist"
        elif case.clock and (task.start_h is None or task.end_h is None):
            yield f"{_who(task)} has a task with no time"
        elif task.activity == "travel":
            continue
        elif task.activity != "load" or face is None or face.sector != task.sector or not task.tonnes_kt >= 0:
            yield (
                f"{_who(task)} cannot {task.activity} {task.tonnes_kt:g} kt at "
                f"{task.face} in sector {task.sector}"
            )
        elif task.destination not in {"waste": (DUMP,), "ore": face.destinations}.get(
            task.material or "", ()
        ):
            yield (
                f"{_who(task)} sends {task.material} from {task.face} to {task.destination}, "
                "which may not take it"
            )


def follow_shovel(case: ShovelCase, plan: ShovelPlan, shovel: Shovel) -> tuple[float, list[str]]:
    """Its working hours on the road, and its faults."""
    edges, faults = period_edges(case), []
    tasks = sorted((task for task in plan.tasks if task.shovel == shovel.name), key=lambda t: span(t, edges))
    stops = [(stop.start_h, stop.end_h) for stop in case.maintenance if stop.shovel == shovel.name]
    sector, moves, travelled = plan.start_sectors[shovel.name], 0, 0.0
    worked: dict[int, float] = defaultdict(float)
    if shovel.start_sector not in (None, sector):
        faults.append(f"shovel {shovel.name} starts in sector {sector}, not in {shovel.start_sector}")
    for task in tasks:
        if task.activity == "travel":
            hours = case.distance_km[sector][task.sector] / shovel.speed_km_per_h
            sector, moves, travelled = task.sector, moves + 1, travelled + hours
        else:
            rate = shovel.throughput_at.get(task.face or "", shovel.throughput_t_per_h)
            hours = 1000 * task.tonnes_kt / rate if rate else 0.0
            if not rate:
                faults.append(f"{_who(task)} loads at {task.face}, where it may not work")
            if task.sector != sector:
                faults.append(f"{_who(task)} loads in sector {task.sector} while it is in sector {sector}")
        worked[task.period] += hours / shovel.utilisation
        if case.clock:
            faults += _clock_faults(task, hours / shovel.utilisation, edges, stops)
    if moves > shovel.max_moves:
        faults.append(f"shovel {shovel.name} moves {moves} times, and may move {shovel.max_moves}")
    for period, hours in worked.items():
        start, end = edges[period - 1], edges[period]
        free = end - start - _covered(stops, start, end)
        if hours > free + HOUR_TOLERANCE:
            faults.append(f"shovel {shovel.name} needs {hours:.4f} h in period {period}, and has {free:.4f}")
    for first, second in pairwise(tasks) if case.clock else ():
        if span(second, edges)[0] < span(first, edges)[1] - HOUR_TOLERANCE:
            faults.append(f"{_who(second)} has two tasks at hour {second.start_h:.3f}")
    return travelled, faults


def _clock_faults(
    task: Task, needed: float, edges: list[float], stops: list[tuple[float, float]]
) -> Iterator[str]:
    start, end = span(task, edges)
    if end - start < needed - HOUR_TOLERANCE:
        yield f"{_who(task)} has {end - start:.4f} h from hour {start:.3f} for a task that takes {needed:.4f}"
    if start < edges[task.period - 1] - HOUR_TOLERANCE or end > edges[task.period] + HOUR_TOLERANCE:
        yield f"{_who(task)} works from hour {start:.3f} to {end:.3f}, outside that period"
    if _covered(stops, start, end) > HOUR_TOLERANCE:
        yield f"{_who(task)} works during its maintenance, between hours {start:.3f} and {end:.3f}"


def _covered(stops: list[tuple[float, float]], start: float, end: float) -> float:
    """The hours from start to end that lie in any stop; stops may overlap."""
    total = 0.0
    for first, last in sorted(stops):
        total += max(0.0, min(last, end) - max(first, start))
        start = max(start, last)
    return total


def _who(task: Task) -> str:
    return f"shovel {task.shovel} in period {task.period}"
