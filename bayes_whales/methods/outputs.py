"""Turning draws of the parameters into what a stock reports."""

from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.models.protocol import Stock, Values
from bayes_whales.models.values import count, join, spread, take

BLOCK = 500


def evaluate(stock: Stock, params: Values, options: Options) -> Values:
    """Run `stock.evaluate` over many draws, sharing them among the threads."""

    def work(rows: range) -> Values:
        block = take(params, slice(rows.start, rows.stop))
        return spread(stock.evaluate(block, options.detail), len(rows))

    return join(map_blocks(work, count(params), BLOCK, options.jobs))
