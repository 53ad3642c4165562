"""A timetable as arrays: each task with what it must wait for, and the limits in each stretch of time."""

from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from pitwise_core.arrays import BoolArray, FloatArray, IntArray
from pitwise_core.mine.shovel_case import Face, ShovelCase, ShovelReplay, Task
from pitwise_core.mine.shovel_risk import SHIFT_HOURS

KT, DIRECT, FIRST_GRADE = range(3)  # The parts of a kt: itself, its share straight from the mine, its grades.
_Lot = tuple[str | None, str | None, int]  # One material of one face in one period.


class WorkOrders(NamedTuple):
    """Tasks stand in the order of their planned starts. -1 is no face, pile or plant."""

    shovel: IntArray
    face: IntArray  # -1 for a move.
    from_pile: IntArray  # As a face.
    to_pile: IntArray
    plant: IntArray
    amount: FloatArray  # kt; for a move, working hours.
    rate: FloatArray  # The amount for each working hour.
    content: FloatArray  # [task, part]: at KT, DIRECT and from FIRST_GRADE, each limited grade.
    due: FloatArray  # The planned start.
    earliest: FloatArray
    lot: IntArray
    lot_face: IntArray
    cover_start: IntArray  # A task of lot n waits for the lots cover[cover_start[n]:cover_start[n + 1]].
    cover: IntArray
    edges: FloatArray  # The hours between which no shift, period, maintenance or earliest start changes.
    period: IntArray  # [stretch], from 0.
    shift: IntArray
    in_maintenance: BoolArray  # [shovel, stretch]
    crew: IntArray  # [face]: the most shovels at once.
    opening: FloatArray  # [face]: of a pile.
    least_stock: FloatArray  # [face, period]
    most_stock: FloatArray
    capacity: FloatArray  # [plant, period]


def limited_grades(case: ShovelCase) -> list[str]:
    return list(dict.fromkeys(grade for plant in case.plants for grade in plant.grades))


def work_orders(case: ShovelCase, replay: ShovelReplay) -> WorkOrders:
    starts = np.array(list(accumulate(case.period_hours, initial=0.0)))

    def planned_start(task: Task) -> float:
        return float(starts[task.period - 1]) if task.start_h is None else task.start_h

    tasks = sorted(replay.plan.tasks, key=planned_start)  # Stable, so each shovel keeps its order.
    shovels = {shovel.name: index for index, shovel in enumerate(case.shovels)}
    faces: dict[str | None, int] = {face.name: index for index, face in enumerate(case.faces)}
    piles = {name: index for name, index in faces.items() if case.faces[index].is_pile}
    plants: dict[str | None, int] = {plant.name: index for index, plant in enumerate(case.plants)}
    lots = {lot: index for index, lot in enumerate(dict.fromkeys(map(_lot, tasks)))}
    covers = _covers(case, list(lots))
    # Without clock times, cover that goes in the same period is not waited for.
    awaited = [[lots[c] for c in covers[lot] if case.clock or c[2] < lot[2]] for lot in lots]

    def earliest(task: Task) -> float:
        """Work may run ahead, but not so as to take a plant's or a pile's room from earlier work."""
        if task.face in piles or task.destination in piles:
            return planned_start(task)
        is_covered = len(awaited[lots[_lot(task)]]) < len(covers[_lot(task)])
        return float(starts[task.period - 1]) if task.destination in plants or is_covered else 0.0

    releases = np.array([earliest(task) for task in tasks], float)
    stops = [hour for stop in case.maintenance for hour in (stop.start_h, stop.end_h)]
    edges = np.unique([*starts, *stops, *releases, *np.arange(0, starts[-1], SHIFT_HOURS)])
    edges = edges[edges <= starts[-1]]
    in_maintenance = np.zeros((len(shovels), len(edges) - 1), bool)
    for stop in case.maintenance:
        in_maintenance[shovels[stop.shovel]] |= (edges[:-1] >= stop.start_h) & (edges[:-1] < stop.end_h)
    grades, work = limited_grades(case), _work(case, replay, tasks)
    content = np.ones((len(tasks), FIRST_GRADE + len(grades)))
    for row, task in zip(content, tasks, strict=True):
        row[DIRECT] = task.face not in piles
        row[FIRST_GRADE:] = [
            case.faces[faces[task.face]].grades.get(g, 0.0) if task.face else 0.0 for g in grades
        ]
    least_stock, most_stock = _stock_limits(case, replay)
    return WorkOrders(
        shovel=np.array([shovels[task.shovel] for task in tasks], np.int64),
        face=np.array([faces.get(task.face, -1) for task in tasks], np.int64),
        from_pile=np.array([piles.get(task.face, -1) for task in tasks], np.int64),
        to_pile=np.array([piles.get(task.destination, -1) for task in tasks], np.int64),
        plant=np.array([plants.get(task.destination, -1) for task in tasks], np.int64),
        amount=np.array([amount for amount, _ in work], float),
        rate=np.array([rate for _, rate in work], float),
        content=content,
        due=np.array([planned_start(task) for task in tasks], float),
        earliest=releases,
        lot=np.array([lots[_lot(task)] for task in tasks], np.int64),
        lot_face=np.array([faces.get(face, -1) for face, _, _ in lots], np.int64),
        cover_start=np.array(list(accumulate(map(len, awaited), initial=0)), np.int64),
        cover=np.array(list(chain.from_iterable(awaited)), np.int64),
        edges=edges,
        period=np.searchsorted(starts, edges[:-1], "right") - 1,
        shift=(edges[:-1] // SHIFT_HOURS).astype(np.int64),
        in_maintenance=in_maintenance,
        crew=np.array([(case.clock and face.max_shovels) or len(shovels) for face in case.faces], np.int64),
        opening=np.array([face.ore_kt * face.is_pile for face in case.faces], float),
        least_stock=least_stock,
        most_stock=most_stock,
        capacity=np.array([plant.capacity_kt for plant in case.plants], float),
    )


def _lot(task: Task) -> _Lot:
    return task.face, task.material, task.period


def _work(case: ShovelCase, replay: ShovelReplay, tasks: list[Task]) -> list[tuple[float, float]]:
    """Each task's amount and rate."""
    shovels, sectors = {shovel.name: shovel for shovel in case.shovels}, dict(replay.plan.start_sectors)
    work = []
    for task in tasks:
        shovel = shovels[task.shovel]
        if task.face is None:
            work.append((case.distance_km[sectors[shovel.name]][task.sector] / shovel.speed_km_per_h, 1.0))
        else:
            work.append(
                (task.tonnes_kt, shovel.throughput_at.get(task.face, shovel.throughput_t_per_h) / 1e3)
            )
        sectors[shovel.name] = task.sector
    return work


def _covers(case: ShovelCase, lots: list[_Lot]) -> dict[_Lot, list[_Lot]]:
    """For each lot, those that must go first: its face's waste, and all of the benches above."""
    faces = {face.name: face for face in case.faces}
    by_face: dict[str | None, list[_Lot]] = {name: [] for name in (*faces, None)}
    for lot in lots:
        by_face[lot[0]].append(lot)
    covers = {}
    for lot in lots:
        name, material, _ = lot
        above = _benches_above(faces[name], faces) if name else []
        covers[lot] = [other for bench in above for other in by_face[bench]]
        covers[lot] += [other for other in by_face[name] if (other[1], material) == ("waste", "ore")]
    return covers


def _benches_above(face: Face, faces: dict[str, Face]) -> list[str]:
    """The highest first."""
    names = list(face.after)
    for name in names:
        names += [other for other in faces[name].after if other not in names]
    return names[::-1]


def _stock_limits(case: ShovelCase, replay: ShovelReplay) -> tuple[FloatArray, FloatArray]:
    """A capacity holds at the ends of slots, so a pile may peak as high as it does in the timetable.

    Without clock times, a period's deliveries and reclaim may come in either order.
    """
    least = np.zeros((len(case.faces), len(case.period_hours)))
    most = np.full(least.shape, np.inf)
    for index, pile in enumerate(case.faces):
        if pile.is_pile and pile.capacity_kt is not None:
            most[index] = max(pile.capacity_kt, *(kt for _, kt in replay.pile_levels[pile.name]))
        for task in replay.plan.tasks if pile.is_pile and not case.clock else ():
            least[index, task.period - 1] -= task.tonnes_kt * (task.destination == pile.name)
            most[index, task.period - 1] += task.tonnes_kt * (task.face == pile.name)
    return least, most
