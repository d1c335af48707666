"""Advice as ICES gives it: the MSY approach after an interim year, in scenarios of F.

The settings give this rule an interim year at the last F, and reference points by simulation.
"""

from dataclasses import replace

from bayes_whales.studies.advice.basis import FixedHarvests
from bayes_whales.studies.advice.rules import ices_msy

RULE = replace(
    ices_msy.RULE,
    label="ICES's MSY approach",
    source="The rule and the table of scenarios follow ICES's advice sheets. The cut to a catch that just "
    "reaches Blim, and the order in which the reference points are derived, are not checked against ICES's "
    "own guidelines.",
    apply=lambda basis: ices_msy.msy_approach(FixedHarvests(basis)),
    scenarios=FixedHarvests,
)
