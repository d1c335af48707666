"""The report of Bayes factors and model averaging."""

from xarray import DataTree

from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks.page import Bullets, Figure, Key, Page, Section
from bayes_whales.reporting.blocks.style import ramp
from bayes_whales.reporting.figures.densities import SHADE, overlays
from bayes_whales.reporting.words.study_tables import average_table, models_table
from bayes_whales.studies.evidence import posteriors
from bayes_whales.studies.record import facts_of

_CAUTION = (
    "A Bayes factor is the ratio of how probable the data are under two models, averaged over each one's "
    "priors. It rewards a narrow prior that happens to be right, and it stays sensitive to the priors "
    "however much data there is. The probabilities assume that one of these models is true."
)


def average_page(tree: DataTree) -> Page:
    facts, draws = facts_of(tree), posteriors(tree)
    average, *models = draws
    keys = {average: Key("Average", SHADE, "area")} | {name: Key(name, c) for name, c in ramp(models).items()}
    quantities = (Quantity(**fields) for fields in facts["quantities"])
    panels = overlays(quantities, {keys[name]: values for name, values in draws.items()})
    caption = "Each model's posterior, and their average weighted by the models' probabilities."
    sections: list[Section | None] = [
        Section("Which model", [models_table(tree), _CAUTION, Bullets(notes_of(tree))]),
        Section(
            "Model average", [average_table(tree), Figure("average", panels, caption, key=[*keys.values()])]
        ),
    ]
    return Page(
        facts["stock"], sections, "Bayes factors and model average", problems_of(tree), facts["simulated"]
    )
