"""The units that a study may name, each in tonnes, metres, years or a fraction."""

_TROY_OUNCE = 31.1034768e-6
SHORT_TON = 0.90718474
PRODUCT_MASSES = {"t": 1.0, "lb": 0.45359237e-3, "oz": _TROY_OUNCE, "g": 1e-6, "kg": 1e-3, "st": SHORT_TON}
GRADE_FRACTIONS = {
    "%": 1e-2,
    "g/t": 1e-6,
    "ppm": 1e-6,
    "oz/t": _TROY_OUNCE,
    "oz/st": _TROY_OUNCE / SHORT_TON,
    "fraction": 1.0,
}

# "mt" is left out: some mean a metric tonne by it, and others a million.
ROCK_MASSES = {"t": 1.0, "tonnes": 1.0, "kt": 1e3, "Kt": 1e3, "Mt": 1e6}
ROCK_MASSES |= {"st": SHORT_TON, "kst": 1e3 * SHORT_TON, "Mst": 1e6 * SHORT_TON}
PER_TONNE = {"t": 1.0, "tonne": 1.0, "st": 1 / SHORT_TON}
METRES = {"m": 1.0, "ft": 0.3048}
# "km3" is left out: some mean a thousand cubic metres by it.
VOLUMES = {
    f"{million}{length}{cubed}": (1e6 if million else 1.0) * metres**3
    for million in ("", "M", "M ")
    for length, metres in (METRES | {"yd": 0.9144}).items()
    for cubed in ("3", "³", "^3")
}
TIMES = {
    **dict.fromkeys(("y", "yr", "year", "a"), 1.0),
    **dict.fromkeys(("q", "quarter"), 1 / 4),
    **dict.fromkeys(("mo", "month"), 1 / 12),
    **dict.fromkeys(("w", "week"), 7 / 365),
    **dict.fromkeys(("d", "day"), 1 / 365),
    **dict.fromkeys(("h", "hour"), 1 / 8760),
}

# What a block model may be written in.
MODEL_LENGTHS = dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
MODEL_LENGTHS |= dict.fromkeys(("ft", "foot", "feet"), 0.3048)
MODEL_MASSES = dict.fromkeys(("t", "tonne", "tonnes"), 1.0) | {
    mass: PRODUCT_MASSES[mass] for mass in ("lb", "kg")
}
MODEL_MASSES |= dict.fromkeys(("short ton", "short tons", "st"), SHORT_TON)
