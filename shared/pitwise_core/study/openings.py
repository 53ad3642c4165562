"""Opening stocks as further rows of the block model, so that they are valued and counted like any block."""

from dataclasses import replace

import numpy as np

from pitwise_core.arrays import FloatArray
from pitwise_core.errors import InputError
from pitwise_core.mine.labels import category_key, folded
from pitwise_core.mine.model import BlockModel, Labels
from pitwise_core.study.spec import ByCategory, Cost, PerBlock, Rule, Stockpile, StudySpec

_PILE = "opening stock of"  # A column that is blank for the rock in the ground.


def opened(study: StudySpec) -> list[Stockpile]:
    """The piles that have an opening stock, in the order of their rows."""
    return [pile for pile in study.stockpiles if pile.opening]


def with_openings(study: StudySpec, model: BlockModel) -> tuple[StudySpec, BlockModel]:
    """A last row for each opening stock. It is already mined, and only its pile and their feeds admit it."""
    piles = opened(study)
    if not piles:
        return study, model

    def unless(quantity: PerBlock | None, values: list[float | None]) -> PerBlock:
        """The quantity, but for the opening stocks that have a value here."""
        quantity = quantity or PerBlock("where", 1.0)
        cases: dict[str, Rule] = {str(n): float(value) for n, value in enumerate(values) if value is not None}
        return replace(quantity, rule=ByCategory(_PILE, cases, quantity.rule))

    def nil(quantity: PerBlock) -> PerBlock:
        return unless(quantity, [0.0] * len(piles))

    mining = study.mining
    study = replace(
        study,
        mining=replace(
            mining,
            cost=Cost(tuple(replace(term, per_block=nil(term.per_block)) for term in mining.cost.terms)),
            ore_loss=nil(mining.ore_loss),
            dilution=nil(mining.dilution),
        ),
        destinations=tuple(
            replace(each, where=unless(each.where, [each.name in pile.feeds for pile in piles]))
            for each in study.destinations
        ),
        stockpiles=tuple(
            replace(each, where=unless(each.where, [each is pile for pile in piles]))
            for each in study.stockpiles
        ),
        limits=tuple(
            replace(each, where=unless(each.where, [None if each.counts_reclaim(p) else 0.0 for p in piles]))
            for each in study.limits
        ),
        fleet=tuple(replace(each, use=nil(each.use)) for each in study.fleet),
    )
    return study, _extended(model, piles)


def _extended(model: BlockModel, piles: list[Stockpile]) -> BlockModel:
    stocks = [pile.opening for pile in piles if pile.opening]

    def numbers(name: str, column: FloatArray) -> FloatArray:
        given = [stock.columns.get(folded(name), np.nan) for stock in stocks]
        for pile, value in zip(piles, given, strict=True):
            if isinstance(value, str):
                key = f"stockpiles.{pile.name}.opening.{name}"
                raise InputError(
                    f"{key}: found text, but {model.source} has numbers there", "BAD_VALUE", key=key
                )
        return np.append(column, np.array(given, float))

    def labels(name: str, column: Labels) -> Labels:
        given = [stock.columns.get(folded(name), "") for stock in stocks]
        names = [value if isinstance(value, str) else category_key(value) for value in given]
        codes = [len(column.names) + n if text else -1 for n, text in enumerate(names)]
        return Labels(np.append(column.codes, codes), column.names + names)

    count = len(stocks)
    pile = Labels(np.append(np.full(model.rows, -1), np.arange(count)), [str(n) for n in range(count)])
    return replace(
        model,
        x=numbers("x", model.x),
        y=numbers("y", model.y),
        z=numbers("z", model.z),
        cell=np.append(model.cell, np.zeros(count, np.int64)),
        tonnes=np.append(model.tonnes, [stock.tonnes for stock in stocks]),
        volume=np.append(
            model.volumes, [s.tonnes * model.volumes.sum() / model.tonnes.sum() for s in stocks]
        ),
        realisations=(),
        line=np.append(model.line, np.zeros(count, model.line.dtype)),
        columns={name: numbers(name, column) for name, column in model.columns.items()},
        labels={name: labels(name, column) for name, column in model.labels.items()} | {_PILE: pile},
    )
