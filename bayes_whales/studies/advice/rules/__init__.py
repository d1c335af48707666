"""The harvest rules, a module each. They are listed in `inputs/settings/advice.py`."""

from importlib import import_module

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import RULES
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.models.protocol import Outlook
from bayes_whales.studies.advice.basis import Rule


def rule_named(name: str) -> Rule:
    """Return the rule of that name."""
    if name not in RULES:
        raise InputError(f"there is no rule {quoted(name)}; {suggest(name, RULES)}")
    return import_module(f"{__name__}.{name.replace('-', '_')}").RULE


def choose_rule(name: str | None, outlook: Outlook, stock: str) -> str:
    """Check that a rule suits a stock. With no name, give the default for its kind."""
    if name is None:
        return "pbr" if outlook.counted else "fractile" if outlook.family == "biomass" else "ices-msy"
    if not rule_named(name).suits(outlook):
        suited = ", ".join(other for other in RULES if rule_named(other).suits(outlook))
        raise InputError(f"the rule {name} does not suit the model of {stock}. Those that do: {suited}")
    return name
