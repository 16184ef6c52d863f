"""Write the examples' networks again: `python examples/generate.py`. None of them is real."""

import math
import random
import runpy
from itertools import combinations, pairwise
from pathlib import Path

HERE = Path(__file__).parent
BUNDLED = HERE.parent / "workflow" / "survsig" / "example"


def mesh(count, seed):
    """Scattered points, numbered from 1, and links between those with no third point between."""
    rng = random.Random(seed)
    points = {}
    while len(points) < count:
        point = (round(100 * rng.random()), round(60 * rng.random()))
        if all(math.dist(point, other) > 8 for other in points.values()):
            points[len(points) + 1] = point
    links = []
    for (a, p), (b, q) in combinations(points.items(), 2):
        middle, radius = ((p[0] + q[0]) / 2, (p[1] + q[1]) / 2), math.dist(p, q) / 2
        if all(math.dist(middle, r) > 1.15 * radius for r in points.values() if r not in (p, q)):
            links.append((a, b, round(2 * radius)))
    return points, links, rng


def water():
    points, links, rng = mesh(36, 1)
    west, next_west, *_, east = sorted(points, key=points.get)
    lines = ["[TITLE]", "A generated town", "", "[JUNCTIONS]", ";ID Elevation Demand"]
    lines += [f"J{v} {10 + x // 10} {1 + int(9 * rng.random())}" for v, (x, _) in points.items()]
    lines += ["", "[RESERVOIRS]", ";ID Head", "River 5"]
    lines += ["", "[TANKS]", ";ID Elevation Level Min Max Diameter MinVolume", "Tower 45 3 0 6 9 0"]
    lines += ["", "[PIPES]", ";ID Node1 Node2 Length Diameter Roughness"]
    for i, (a, b, length) in enumerate(links, start=1):
        main = abs(points[a][1] + points[b][1] - 60) < 20
        lines.append(f"P{i} J{a} J{b} {20 * length} {300 if main else 150} 120")
    lines.append(f"Riser Tower J{east} 50 300 120")
    lines += ["", "[PUMPS]", f"Duty River J{west} POWER 60", f"Assist River J{next_west} POWER 60"]
    lines += ["", "[OPTIONS]", "Units LPS", "", "[COORDINATES]", "River -10 30", "Tower 110 30"]
    return [*lines, *(f"J{v} {x} {y}" for v, (x, y) in points.items()), "", "[END]"]


def power():
    points, links, rng = mesh(30, 2)
    plants = (31, 32, 33)  # each behind a transformer
    lines = ["function mpc = power", "% A generated grid", "mpc.version = '2';"]
    lines += ["mpc.baseMVA = 100;", "% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"]
    lines += ["mpc.bus = ["]
    lines += [f"  {v} 1 {5 + int(30 * rng.random())} 0 0 0 1 1 0 110 1 1.1 0.9;" for v in points]
    lines += [f"  {v} {3 if v == plants[0] else 2} 0 0 0 0 1 1 0 20 1 1.1 0.9;" for v in plants]
    lines += ["];", "% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin", "mpc.gen = ["]
    lines += [f"  {v} 200 0 300 -300 1 100 1 700 0;" for v in plants]
    lines += ["];", "% from to r x b rateA rateB rateC ratio angle status", "mpc.branch = ["]
    lines += [f"  {a} {b} {km / 1000} {km / 250} 0 250 250 250 0 0 1;" for a, b, km in links]
    lines += [f"  {v} {v - 30} 0 0.02 0 700 700 700 1 0 1;" for v in plants for _ in range(2)]
    return [*lines, "];"]


def region():
    """A 110 kV grid with four stations: its case, a table of its lines, and one of its nodes."""
    points, links, rng = mesh(32, 5)
    woods = ("Alder", "Birch", "Elm", "Fern", "Hazel", "Oak", "Rowan", "Willow")
    names = [wood + end for end in ("ford", "by", "ton", "mere") for wood in woods]
    nodes = [f"{v},{names[v - 1]},{x},{y}" for v, (x, y) in points.items()]
    buses = [f"  {v} 1 {9 + int(28 * rng.random())} 0 0 0 1 1 0 110 1 1.1 0.9;" for v in points]
    trunk = [abs(points[a][1] + points[b][1] - 60) < 24 for a, b, _ in links]
    branches = [
        f"  {a} {b} {km / 1000} {km * 33 / 10000} 0 {140 if strong else 80} 0 0 0 0 1;"
        for (a, b, km), strong in zip(links, trunk, strict=True)
    ]
    stations = {  # the place, and each unit's MW
        "West gas": ((15, 30), [110] * 3),
        "East gas": ((85, 30), [110] * 3),
        "Dam": ((50, 58), [45] * 4),
        "Works": ((50, 5), [60] * 3),
    }
    units = []
    for v, (name, (place, sizes)) in enumerate(stations.items(), start=101):
        near = min(points, key=lambda bus: math.dist(points[bus], place))
        x, y = points[near][0] + 2, points[near][1] + 3
        nodes.append(f"{v},{name},{x},{y}")
        buses.append(f"  {v} {3 if v == 101 else 2} 0 0 0 0 1 1 0 20 1 1.1 0.9;")
        branches += [f"  {v} {near} 0 0.08 0 {round(0.6 * sum(sizes))} 0 0 1 0 1;"] * 2
        for i, size in enumerate(sizes, start=1):
            units.append(f"  {v} 0 0 100 -100 1 100 1 {size} 0;")
            nodes.append(f"g{len(units)},{name} {i},{x + 3 * i - 6},{y + 4}")
    case = ["function mpc = region", "% A generated grid", "mpc.version = '2';"]
    case += ["mpc.baseMVA = 100;", "% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"]
    case += ["mpc.bus = [", *buses, "];", "% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin"]
    case += ["mpc.gen = [", *units, "];", "% from to r x b rateA rateB rateC ratio angle status"]
    case += ["mpc.branch = [", *branches, "];"]
    lines = [f"{a},{b},{km},1" for a, b, km in links]
    return case, ["from,to,km,circuits", *lines], ["id,label,x,y", *nodes]


def telecom():
    points, links, _ = mesh(24, 3)
    lines = ["graph [", '  label "A generated backbone"']
    for v, (x, y) in points.items():
        role = "datacentre" if v <= 3 else "router"
        lines.append(f'  node [ id {v} label "Site {v}" role "{role}" x {x} y {y} ]')
    lines += [f"  edge [ source {a} target {b} km {10 * length} ]" for a, b, length in links]
    return [*lines, "]"]


def metro():
    """Lines wander across a disc. A station close to an older line's becomes an interchange."""
    rng = random.Random(4)
    stations, track = {}, {}
    for line in range(1, 13):
        heading = 2 * math.pi * (line / 12 * 0.5 + line % 2 * 0.5)
        offset = 9 * (rng.random() - 0.5)
        x = -15 * math.cos(heading) - offset * math.sin(heading)
        y = -15 * math.sin(heading) + offset * math.cos(heading)
        older, route = dict(stations), []
        for _ in range(31):
            near = min(older, key=lambda v: math.dist(older[v], (x, y)), default=None)
            if near is None or math.dist(older[near], (x, y)) > 0.6:
                near = f"S{len(stations) + 1}"
                stations[near] = (round(x, 2), round(y, 2))
            route += [near] * (near not in route)
            heading += 0.3 * (rng.random() - 0.5)
            x, y = x + math.cos(heading), y + math.sin(heading)
        for a, b in pairwise(route):
            track.setdefault(frozenset((a, b)), f"{a},{b},{line}")
    places = [f"{name},{x},{y}" for name, (x, y) in stations.items()]
    return ["source,target,line", *track.values()], ["id,x,y", *places]


def networks():
    """The text of each file, by its path."""
    track, stations = metro()
    case, circuits, places = region()
    town, pipes, valves = runpy.run_path(str(HERE / "town.py"))["town"]()
    files = {
        HERE / "water.inp": water(),
        HERE / "power.m": power(),
        HERE / "telecom.gml": telecom(),
        BUNDLED / "metro.csv": track,
        BUNDLED / "stations.csv": stations,
        BUNDLED / "region.m": case,
        BUNDLED / "region-lines.csv": circuits,
        BUNDLED / "region-nodes.csv": places,
        BUNDLED / "town.inp": town,
        BUNDLED / "town-pipes.csv": pipes,
        BUNDLED / "town-valves.csv": valves,
    }
    return {path: "\n".join(lines) + "\n" for path, lines in files.items()}


if __name__ == "__main__":
    for path, text in networks().items():
        path.write_text(text)
