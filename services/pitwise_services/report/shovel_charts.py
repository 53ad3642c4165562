"""The charts of a shovel plan."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

from pitwise_core.mine.shovel_case import Plant, ShovelCase, ShovelReplay, Task
from pitwise_services.report.charts import (
    ALERT,
    GREY,
    INK,
    Trace,
    axis,
    bars,
    chart,
    colour,
    line,
    period_axis,
    steps,
    text,
)
from pitwise_services.report.page import Html

_WASTE, _DIRECT, _STOCK, _RECLAIM = "Waste", "Ore to plant", "Ore to pile", "Pile to plant"
_COLOURS = {
    _WASTE: "#c3c9cf",
    _DIRECT: colour(0),
    _STOCK: colour(1),
    _RECLAIM: colour(2),
    "Travel": INK,
    "Maintenance": ALERT,
}


@dataclass
class _Bar:
    shovel: str
    kind: str
    label: str
    detail: str
    start: float
    end: float
    kt: float = 0.0


def _kind(case: ShovelCase, task: Task) -> str:
    if task.activity == "travel":
        return "Travel"
    piles = [face.name for face in case.faces if face.is_pile]
    if task.material == "waste":
        return _WASTE
    return _RECLAIM if task.face in piles else _STOCK if task.destination in piles else _DIRECT


def gantt(case: ShovelCase, replay: ShovelReplay) -> Html:
    edges = list(accumulate(case.period_hours, initial=0.0))
    everything = _bars(case, replay, edges)
    everything += [
        _Bar(stop.shovel, "Maintenance", "", "", stop.start_h, stop.end_h) for stop in case.maintenance
    ]
    rows = {shovel.name: row for row, shovel in enumerate(case.shovels)}
    traces: list[Trace] = []
    for kind, fill in _COLOURS.items():
        if own := [bar for bar in everything if bar.kind == kind]:
            # An outline of its own colour keeps a move of a few minutes visible.
            outline = {"color": fill, "width": 1.5} if kind == "Travel" else {"color": "white", "width": 0.5}
            traces.append(
                bars(
                    kind, [(bar.end - bar.start) / 24 for bar in own], [rows[bar.shovel] for bar in own], fill
                )
                | {
                    "orientation": "h",
                    "base": [bar.start / 24 for bar in own],
                    "width": 0.9 if kind == "Travel" else 0.66,
                    "marker": {"color": fill, "line": outline},
                    "text": [text(bar.label) for bar in own],
                    "textposition": "inside",
                    "insidetextanchor": "middle",
                    "textangle": 0,
                    "hovertext": [_hover(bar) for bar in own],
                    "hoverinfo": "text",
                }
            )
    rule = {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "line": {"color": GREY, "width": 0.5},
    }
    return chart(
        "What each shovel does; upright lines divide the periods",
        traces,
        xaxis=axis("Days from the start", range=[0, edges[-1] / 24], showgrid=False, ticks="outside"),
        yaxis=axis(
            "Shovel",
            range=[len(rows) - 0.5, -0.5],
            tickvals=list(rows.values()),
            ticktext=[text(name) for name in rows],
            showgrid=False,
            zeroline=False,
        ),
        shapes=[rule | {"x0": hour / 24, "x1": hour / 24} for hour in edges],
        barmode="overlay",
        hovermode="closest",
        uniformtext={"mode": "hide", "minsize": 10},
        height=110 + 42 * len(rows),
    )


def _bars(case: ShovelCase, replay: ShovelReplay, edges: list[float]) -> list[_Bar]:
    """Tasks that run on are one bar. Without clock times, a period's tasks are drawn end to end."""
    shovels, sectors = {shovel.name: shovel for shovel in case.shovels}, dict(replay.plan.start_sectors)
    drawn: dict[str, list[_Bar]] = defaultdict(list)
    for task in replay.plan.tasks:
        shovel, own = shovels[task.shovel], drawn[task.shovel]
        if task.face is None:
            detail = f"from sector {sectors[shovel.name]} to {task.sector}"
            hours = case.distance_km[sectors[shovel.name]][task.sector] / shovel.speed_km_per_h
        else:
            detail = f"{task.face} in sector {task.sector}, to {task.destination}"
            hours = 1000 * task.tonnes_kt / shovel.throughput_at.get(task.face, shovel.throughput_t_per_h)
        sectors[shovel.name] = task.sector
        start = (
            max(edges[task.period - 1], own[-1].end if own else 0) if task.start_h is None else task.start_h
        )
        end = start + hours / shovel.utilisation
        if own and own[-1].detail == detail and task.face and abs(own[-1].end - start) < 1e-3:
            own[-1].end, own[-1].kt = end, own[-1].kt + task.tonnes_kt
        else:
            own.append(
                _Bar(shovel.name, _kind(case, task), task.face or "", detail, start, end, task.tonnes_kt)
            )
    return [bar for own in drawn.values() for bar in own]


def _hover(bar: _Bar) -> str:
    lines = [f"{bar.shovel}: {bar.kind.lower()}", bar.detail, f"hours {bar.start:,.1f} to {bar.end:,.1f}"]
    return "<br>".join(text(words) for words in [*lines, f"{bar.kt:,.2f} kt" if bar.kt else ""] if words)


def plant_charts(plant: Plant, replay: ShovelReplay) -> list[Html]:
    """Its feed, and each grade of it, against their limits."""
    feeds = [feed for feed in replay.feeds if feed.plant == plant.name]
    periods = [feed.period for feed in feeds]
    tonnes = [bars("From the mine", periods, [feed.direct_kt for feed in feeds], _COLOURS[_DIRECT])]
    if any(feed.reclaimed_kt for feed in feeds):
        tonnes.append(bars("From piles", periods, [feed.reclaimed_kt for feed in feeds], _COLOURS[_RECLAIM]))
    tonnes.append(steps("Capacity", periods, plant.capacity_kt))
    if any(plant.minimum_kt):
        tonnes.append(steps("Minimum", periods, plant.minimum_kt, ALERT, "dot"))
    charts = [chart(f"Feed to {plant.name}", tonnes, xaxis=period_axis(len(periods)), yaxis=axis("kt"))]
    for name in dict.fromkeys(name for feed in feeds for name in feed.grades):
        grades = [feed.grades.get(name, float("nan")) for feed in feeds]
        traces = [line("Feed", periods, grades, _COLOURS[_DIRECT], mode="lines+markers")]
        for key, stroke, dash in (("max", INK, "dash"), ("target", GREY, "solid"), ("min", ALERT, "dot")):
            if (level := getattr(plant.grades.get(name), key, None)) is not None:
                traces.append(steps(key.capitalize(), periods, [level] * len(periods), stroke, dash))
        title = f"Grade of {name} at {plant.name}"
        charts.append(chart(title, traces, xaxis=period_axis(len(periods)), yaxis=axis(f"{name} (%)")))
    return charts


def pile_chart(case: ShovelCase, replay: ShovelReplay) -> Html:
    traces = []
    for position, pile in enumerate(face for face in case.faces if face.is_pile):
        hours, kt = zip(*replay.pile_levels[pile.name], strict=True)
        days = [round(hour / 24, 4) for hour in hours]
        traces.append(
            line(pile.name, days, [round(level, 4) for level in kt], colour(position + 1), mode="lines")
        )
        if pile.capacity_kt is not None:
            traces.append(
                line(
                    f"{pile.name} capacity",
                    [0, days[-1]],
                    [pile.capacity_kt] * 2,
                    colour(position + 1),
                    "dash",
                )
            )
    layout = {
        "xaxis": axis("Days from the start"),
        "yaxis": axis("kt", rangemode="tozero"),
        "showlegend": True,
    }
    return chart("Pile levels", traces, **layout) if traces else Html("")


def waste_chart(case: ShovelCase, replay: ShovelReplay) -> Html:
    periods = list(range(1, len(case.period_hours) + 1))
    dug = [0.0] * len(periods)
    for task in replay.plan.tasks:
        dug[task.period - 1] += task.tonnes_kt * (task.material == "waste")
    traces = [
        bars("Waste so far", periods, list(accumulate(dug)), _COLOURS[_WASTE]),
        steps("Target", periods, [case.waste_target_kt] * len(periods)),
    ]
    return chart("Waste dug", traces, xaxis=period_axis(len(periods)), yaxis=axis("kt"))
