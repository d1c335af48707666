"""A whale stock's data are series by year."""

from bayes_whales.inputs.series.data import SeriesData as WhaleData
from bayes_whales.inputs.series.data import SeriesFiles as WhaleFiles
from bayes_whales.inputs.series.data import read_series as read_whale_data

__all__ = ["WhaleData", "WhaleFiles", "read_whale_data"]
