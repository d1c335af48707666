"""The old place of these, until their users import them from `record`."""

from bayes_whales.studies.record import MOST_UNDEFINED as MOST_UNDEFINED
from bayes_whales.studies.record import caveats as caveats
