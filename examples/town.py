"""The bundled water example: a town on a river, with an old centre, a tower and a hill zone."""

import math
import random

COLUMNS, ROWS, BLOCK = 16, 10, 170  # street corners, and metres between them
BRIDGES, RIVER = (2, 7), 5  # the rows that cross the river, which runs east of this column
WORKS, TOWER = (0, 2), (10, 7)  # the corners at which they join
MORNING = "0.45 0.4 0.4 0.4 0.5 0.8 1.3 1.7 1.5 1.2 1.1 1.1"  # the demand's factors, hour by hour
EVENING = "1.15 1.05 1 1 1.1 1.3 1.45 1.35 1.1 0.9 0.7 0.55"
BREAKS = {"cast iron": 0.45, "ductile iron": 0.12, "PVC": 0.05}  # for each km and year


def on_hill(corner):
    return corner[0] >= 12 and corner[1] <= 3


def name(corner):
    return f"J{1 + corner[0] + COLUMNS * corner[1]}"


def diameter(a, b):
    """A ring of trunk mains over both bridges, and small pipes elsewhere."""
    (x, y), across = a, a[1] == b[1]
    if across and y == 2 and x < 11:
        return 250
    if (across and y == 7 and 2 <= x < 13) or (not across and x in (2, 10) and 2 <= y < 7):
        return 150
    return 100 if 2 <= x <= 13 and 1 <= y <= 8 else 80


def streets(rng):
    """All trunk mains, a random tree that reaches every corner, and some more that close loops."""
    corners = [(x, y) for y in range(ROWS) for x in range(COLUMNS)]
    pairs = [((x, y), b) for x, y in corners for b in ((x + 1, y), (x, y + 1)) if b in corners]
    pairs = [(a, b) for a, b in pairs if on_hill(a) == on_hill(b)]
    pairs = [(a, b) for a, b in pairs if not (a[0] == RIVER < b[0] and a[1] not in BRIDGES)]
    order = sorted(pairs, key=lambda pair: (diameter(*pair) < 150, rng.random()))
    piece, kept = {corner: {corner} for corner in corners}, set()
    for a, b in order:
        if piece[a] is not piece[b] or diameter(a, b) >= 150 or rng.random() < 0.4:
            kept.add((a, b))
            joined = piece[a] | piece[b]
            piece.update(dict.fromkeys(joined, joined))
    return corners, [pair for pair in pairs if pair in kept]


def town():
    """The lines of the EPANET file, of the pipes' records and of the valve list."""
    rng = random.Random(5)
    corners, pairs = streets(rng)
    place = {
        c: (
            round(BLOCK * (c[0] + 0.5 * rng.random() + 0.6 * (c[0] > RIVER))),
            round(BLOCK * (c[1] + 0.5 * rng.random())),
        )
        for c in corners
    }
    inp = ["[TITLE]", "A generated town", "", "[JUNCTIONS]", ";ID Elevation Demand"]
    for c in corners:
        ground = 12 + 1.6 * abs(c[0] - RIVER) + 3 * rng.random() + 24 * on_hill(c)
        demand = (0.15 + 0.55 * rng.random()) * (1.6 if math.dist(c, (7, 4)) < 3.5 else 1)
        inp.append(f"{name(c)} {ground:.1f} {demand:.2f}")
    inp += ["", "[RESERVOIRS]", ";ID Head", "Works 14"]
    inp += ["", "[TANKS]", ";ID Elevation Level Min Max Diameter MinVolume", "Tower 47 4 0 7 14 0"]
    inp += ["", "[PIPES]", ";ID Node1 Node2 Length Diameter Roughness"]
    records, valves = ["id,material,laid,breaks"], ["link,node"]
    for i, (a, b) in enumerate(pairs, start=1):
        laid = min(2020, round(1905 + 12 * math.dist(a, (6, 4)) + 25 * rng.random()))
        material = "cast iron" if laid < 1960 else "ductile iron" if laid < 1990 else "PVC"
        length, roughness = math.dist(place[a], place[b]), {"cast iron": 95}.get(material, 130)
        inp.append(f"P{i} {name(a)} {name(b)} {length:.0f} {diameter(a, b)} {roughness}")
        breaks = BREAKS[material] * (0.5 + rng.random()) * (0.6 if diameter(a, b) >= 150 else 1)
        records.append(f"P{i},{material},{laid},{breaks:.3f}")
        valves += [f"P{i},{name(end)}" for end in (a, b) if rng.random() < 0.6]
    inp.append(f"Riser Tower {name(TOWER)} 60 200 130")
    records.append("Riser,ductile iron,1974,0.07")
    valves += ["Riser,Tower", f"Riser,{name(TOWER)}"]
    pumps = {
        "Duty": ("Works", name(WORKS), "Main"),
        "Assist": ("Works", name(WORKS), "Main"),
        "HillA": (name((11, 2)), name((12, 2)), "Booster"),
        "HillB": (name((11, 2)), name((12, 2)), "Booster"),
    }
    inp += [
        "",
        "[PUMPS]",
        *(f"{pump} {a} {b} HEAD {curve}" for pump, (a, b, curve) in pumps.items()),
    ]
    valves += [f"{pump},{end}" for pump, ends in pumps.items() for end in ends[:2]]
    inp += ["", "[CURVES]", ";ID Flow Head", "Main 42 48", "Booster 11 30"]
    inp += ["", "[PATTERNS]", f"Day {MORNING}", f"Day {EVENING}", "", "[TIMES]", "Duration 24:00"]
    inp += ["", "[OPTIONS]", "Units LPS", "Pattern Day", "", "[COORDINATES]"]
    inp += [f"Works -250 {place[WORKS][1]}", f"Tower {place[TOWER][0] + 50} {place[TOWER][1] + 70}"]
    inp += [*(f"{name(c)} {x} {y}" for c, (x, y) in place.items()), "", "[END]"]
    return inp, records, valves
