"""The model written out row by row with tonnes kept by shovel, sharing no code with the solver."""

from itertools import accumulate, pairwise, product

import highspy


def optima(case):
    """Of the first ranking, with no tolerance."""
    h = highspy.Highs()
    h.silent()
    h.setOptionValue("threads", 1)
    h.setOptionValue("mip_rel_gap", 0)
    zero = h.addVariable(ub=0)

    def total(terms):
        return h.qsum([zero, *terms])

    ends = list(accumulate(case.period_hours, initial=0))
    slots = list(
        pairwise(sorted({*ends, *(t for stop in case.maintenance for t in (stop.start_h, stop.end_h))}))
    )
    ks, sectors = range(len(slots)), list(case.distance_km)
    face = {f.name: f for f in case.faces}
    held = {(f.name, "waste"): f.waste_kt for f in case.faces if not f.is_pile}
    held |= {(f.name, "ore"): f.ore_kt for f in case.faces}
    q = {
        (p.name, f, d, k): h.addVariable(ub=1e3 if p.throughput_at.get(f[0], 1) else 0)
        for p, f, k in product(case.shovels, held, ks)
        for d in (face[f[0]].destinations if f[1] == "ore" else ["dump"])
    }

    def flow(keep, weight=lambda f: 1):
        return total(weight(f) * v for (p, f, d, k), v in q.items() if keep(p, f, d, k))

    travel = {}
    for p in case.shovels:
        stops = [stop for stop in case.maintenance if stop.shovel == p.name]
        hours = [
            (b - a) * p.utilisation * all(b <= s.start_h or a >= s.end_h for s in stops) for a, b in slots
        ]
        stints = range(p.max_moves + 1)
        at = {key: h.addBinary() for key in product(stints, sectors)}
        go = {key: h.addBinary() for key in product(stints, ks)}
        load = {key: h.addVariable() for key in product(stints, sectors, ks)}
        road = {key: h.addVariable() for key in product(stints[1:], ks)}
        if p.start_sector:
            h.addConstr(at[0, p.start_sector] == 1)
        for i in stints:
            h.addConstr(total(at[i, s] for s in sectors) == 1)
            for k in ks:
                h.addConstr(go[i, k] <= go[i - 1, k] if i else go[i, k] == 1)
                h.addConstr(
                    total(load[i, s, k] for s in sectors)
                    <= hours[k] * (go[i, k] - go.get((i + 1, k - 1), zero))
                )
                h.addConstrs([load[i, s, k] <= hours[k] * at[i, s] for s in sectors])
                if i:
                    h.addConstr(go.get((i, k - 1), zero) <= go[i, k])
                    h.addConstr(road[i, k] <= hours[k] * (go[i, k] - go.get((i, k - 1), zero)))
            for a, b in product(sectors, sectors) if i else ():
                trip = case.distance_km[a][b] / p.speed_km_per_h
                h.addConstr(total(road[i, k] for k in ks) >= trip * (at[i - 1, a] + at[i, b] - 1))
        for k in ks:
            h.addConstr(total(v for key, v in [*load.items(), *road.items()] if key[-1] == k) <= hours[k])
            for s in sectors:
                needed = total(
                    v * (1000 / (p.throughput_at.get(f[0]) or p.throughput_t_per_h))
                    for (who, f, _, when), v in q.items()
                    if (who, face[f[0]].sector, when) == (p.name, s, k)
                )
                h.addConstr(needed <= total(load[i, s, k] for i in stints))
        travel[p.name] = total(road.values())

    def sent(source, until):
        return flow(lambda p, f, d, k: f == source and k <= until)

    def is_special(name):
        return face[name].max_shovels is not None or any(name in p.throughput_at for p in case.shovels)

    def above(name):
        return {*face[name].after, *(far for near in face[name].after for far in above(near))}

    done = {key: h.addBinary() for key in product(held, ks)}
    for (f, kt), now in product(held.items(), ks):
        name = f[0]
        if face[name].max_shovels is not None:
            crew = {p.name: h.addBinary() for p in case.shovels}
            h.addConstr(total(crew.values()) <= face[name].max_shovels)
            for shovel, there in crew.items():
                h.addConstr(flow(lambda p, g, d, k, key=(shovel, f, now): (p, g, k) == key) <= 100 * there)
        if face[name].is_pile:
            stocked = [
                flow(lambda p, g, d, k, n=name, t=t: d == n and k <= t) for t in (now - case.clock, now)
            ]
            h.addConstr(sent(f, now) <= kt + stocked[0])
            h.addConstr(kt + stocked[1] - sent(f, now) <= (face[name].capacity_kt or 1e6))
            for (grade, band), sign in product(case.bands.items(), (1, -1)):
                off = {g: sign * (face[g[0]].grades[grade] - face[name].grades[grade]) - band for g in held}
                h.addConstr(flow(lambda p, g, d, k, key=(name, now): (d, k) == key, off.get) <= 0)
            continue
        h.addConstr(sent(f, now) <= kt)
        h.addConstr(sent(f, now) >= kt * done[f, now])
        covers = [*product(above(name), ("waste", "ore")), *([(name, "waste")] if f[1] == "ore" else [])]
        for cover in (cover for cover in covers if held[cover]):
            apart = face[cover[0]].sector != face[name].sector or is_special(name) or is_special(cover[0])
            h.addConstr(sent(f, now) <= kt * done.get((cover, now - (case.clock and apart)), zero))

    goal = {name: h.addVariable() for name in ("dO", "dP", "dW", "dD", *(f"dGrade_{g}" for g in case.bands))}
    for plant, t in product(case.plants, range(len(case.period_hours))):

        def feeds(p, f, d, k, plant=plant, t=t):
            return d == plant.name and ends[t] <= slots[k][0] < ends[t + 1]

        h.addConstr(plant.minimum_kt[t] <= flow(feeds) <= plant.capacity_kt[t])
        h.addConstr(goal["dD"] + flow(feeds) >= plant.capacity_kt[t])
        for name, limit in plant.grades.items():
            metal = flow(feeds, lambda f, name=name: face[f[0]].grades[name])
            h.addConstr(metal >= limit.min * flow(feeds))
            h.addConstr(metal <= limit.max * flow(feeds))
            h.addConstrs(
                [100 * goal[f"dGrade_{name}"] >= s * (metal - limit.target * flow(feeds)) for s in (1, -1)]
            )
    plants = [plant.name for plant in case.plants]
    h.addConstr(
        goal["dO"] + flow(lambda p, f, d, k: d in plants and not face[f[0]].is_pile) >= case.plant_target_kt
    )
    h.addConstr(goal["dP"] + flow(lambda p, f, d, k: d in plants) >= case.plant_target_kt)
    h.addConstr(goal["dW"] + flow(lambda p, f, d, k: d == "dump") >= case.waste_target_kt)
    goal["travel_time"] = total(travel.values())
    goal["travel_cost"] = total(p.travel_cost_per_h * travel[p.name] for p in case.shovels)

    found = []
    for name in case.rankings[0].objectives:
        h.minimize(goal[name] + zero)
        assert h.getModelStatus() == highspy.HighsModelStatus.kOptimal
        found.append(h.getObjectiveValue())
        h.addConstr(goal[name] <= found[-1] + 2e-5)
    return found
