"""What the columns of the result tables mean: their units, and which kind of tonne each counts."""

from pitwise_core.mine.results import Results

COSTS = ("mining_cost", "processing_cost", "fixed_cost", "capital", "penalties", "closure")
_MONEY = (
    *COSTS,
    *(
        "npv",
        "revenue",
        "given_value",
        "cost",
        "operating_cost",
        "cash",
        "discounted_cash",
        "cumulative_npv",
        "best_npv",
        "worst_npv",
        "shell_value",
        "design_value",
    ),
    *("depreciation", "tax", "cash_after_tax", "cumulative_npv_after_tax"),
)
_IN_PLACE = (
    *("tonnes", "waste", "waste_tonnes", "mined_tonnes", "ore_in_place", "waste_left_on_piles"),
    *("sent_tonnes", "turned_away_tonnes", "shell_tonnes", "shell_ore", "design_tonnes", "design_ore"),
)
PILE_FLOWS = ("added", "reclaimed", "stock")
_DILUTED = ("ore", "ore_tonnes", "ore_through_piles", *PILE_FLOWS)
_FED = ("feed", "received_tonnes")
_TIPPED = {"tonnes": "t fed", "volume": "m3 with swell"}

TONNES_NOTE = (
    "A tonne in place is as the block model weighs it. A diluted tonne is after ore loss and dilution. "
    "Ore is all that reaches a plant, directly or through a pile; the rest is waste. Grades are diluted. "
    "Ore times grade is the contained metal."
)


def column_units(results: Results) -> dict[str, str]:
    """The unit of every column that has one. MineLib's blocks have none."""
    money = results.units.get("money", "")
    units = results.units | dict.fromkeys(_MONEY, money)
    if results.study is None:
        return units
    for columns, unit in ((_IN_PLACE, "t in place"), (_DILUTED, "t diluted"), (_FED, "t fed")):
        units |= dict.fromkeys(columns, unit)
    for name, unit in results.units.items():
        if name.endswith("_grade"):
            units |= {f"{flow}_{name}": unit for flow in PILE_FLOWS}
    for product in results.study.products:
        name, mass = product.name, product.sold_by
        units |= {f"{name}_contained": mass, f"{name}_recovered": mass, f"{name}_metal": f"{mass} recovered"}
        units |= dict.fromkeys((f"{name}_price", f"{name}_selling_cost"), f"{money}/{mass}")
        units |= {f"{name}_{rate}": "fraction" for rate in ("recovery", "payable", "royalty")}
        units[f"{name}_cutoff"] = f"{product.unit} in place"
    if "dumps" in results.tables:
        units |= {f"{state}_{kind}": unit for state in ("tipped", "held") for kind, unit in _TIPPED.items()}
    if "haulage" in results.tables:
        units |= {"hauled_tonnes": "t", "distance": "m one way", "uphill_distance": "m one way"}
    units |= dict.fromkeys(("nsr_cutoff", "mining_cost_per_tonne"), f"{money}/t in place")
    return units | {"processing_cost_per_tonne": f"{money}/t fed"}
