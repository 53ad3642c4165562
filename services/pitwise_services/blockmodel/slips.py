"""Settings that are allowed, but are more often a slip than meant."""

from collections.abc import Iterator
from itertools import combinations

from pitwise_core.study.spec import StudySpec

_PRECIOUS = ("au", "gold", "ag", "silver", "pt", "pd")
_FEWEST_TONNES = 100  # A ceiling below it was most likely meant in millions.


def slips(study: StudySpec) -> Iterator[str]:
    named = {
        "destinations": [each.name for each in study.destinations],
        "products": [each.name for each in study.products],
        "stockpiles": [each.name for each in study.stockpiles],
    }
    for table, names in named.items():
        for one, other in combinations(names, 2):
            if one.casefold() == other.casefold():
                yield f"{table}.{one} and {table}.{other} differ only in case, but count as two"
    for product in study.products:
        if product.name.casefold() in _PRECIOUS and product.unit == "%":
            yield f'products.{product.name}.unit is "%", though this metal is usually graded in "g/t"'


def tiny_ceilings(study: StudySpec, lightest: float) -> Iterator[str]:
    """Those that pass less than the lightest block in every period."""
    ceilings = {f"destinations.{each.name}": each.feed.max for each in study.destinations}
    for table, ceiling in ({"mining": study.mining.tonnes.max} | ceilings).items():
        if ceiling and 0 < max(ceiling) < min(lightest, _FEWEST_TONNES):
            most = f"{max(ceiling):g}"
            yield f'{table}.max is {most} t, less than a block; for millions, write "{most} Mt"'
