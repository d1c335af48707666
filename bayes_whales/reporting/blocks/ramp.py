"""The old place of `ramp`, until its users import it from `style`."""

from bayes_whales.reporting.blocks.style import ramp as ramp
