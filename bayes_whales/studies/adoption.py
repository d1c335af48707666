"""Giving a posterior that a user sampled what our own results have: outputs, a label and a verdict."""

import numpy as np
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.tree import SAMPLE_DIMS, draws_of, make_tree
from bayes_whales.models.protocol import Stock, Values

_KEPT_GROUPS = ("sample_stats", "log_likelihood", "log_prior", "posterior_predictive", "observed_data")
_REMEDY = "Sample again with more draws and more tuning."


def adopt(stock: Stock, name: str, tree: DataTree, options: Options) -> DataTree:
    """The tree as a result under this name. The one passed in is not changed."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"each tree needs a name that is text, not {name!r}")
    if not isinstance(tree, DataTree) or "posterior" not in tree.children:
        raise InputError(f"{name} must be a DataTree with a group `posterior`, such as pm.sample returns")
    if "kind" not in tree.attrs:
        tree = _from_chains(stock, name, tree, options)
    elif not any(quantity.name in tree["posterior"].data_vars for quantity in stock.quantities):
        raise InputError(
            f"{name} has none of the quantities of {stock.name}; is it a result for another stock?"
        )
    elif tree.attrs["method"] == name or tree.attrs["label"] == name:
        return tree
    tree = tree.copy()
    tree.attrs["label"] = name
    return tree


def _from_chains(stock: Stock, name: str, tree: DataTree, options: Options) -> DataTree:
    from bayes_whales.methods.posterior.sampling import (
        convergence,
    )  # it imports PyMC, which our own trees can do without

    posterior = tree["posterior"].to_dataset()
    if not set(SAMPLE_DIMS) <= set(posterior.dims):
        raise InputError(f"the posterior of {name} needs the dimensions chain and draw")
    posterior = posterior.transpose(*SAMPLE_DIMS, ...)
    sampled = draws_of(DataTree.from_dict({"posterior": posterior}))
    params = {each: sampled[each].astype(float) for each in stock.parameters if each in sampled}
    outputs = _outputs(stock, name, params, options)

    chains = posterior.sizes["chain"]
    diagnostics, faults = convergence({each.name: outputs[each.name] for each in stock.quantities}, chains)
    problems = [f"{fault} {_REMEDY}" for fault in faults]
    groups = {group: tree[group].to_dataset() for group in _KEPT_GROUPS if group in tree.children}
    if "diverging" in groups.get("sample_stats", ()):
        from bayes_whales.methods.posterior.nuts import TOLERATED_DIVERGENCES

        diverging = groups["sample_stats"]["diverging"].values
        diagnostics |= {"divergences": int(diverging.sum()), "divergent_share": float(diverging.mean())}
        if diverging.mean() >= TOLERATED_DIVERGENCES:
            problems.append(
                f"{diverging.mean():.1%} of the draws diverged. Raise target_accept towards 0.99."
            )

    notes = ["Sampled outside bayes-whales, perhaps from an edited model."]
    adopted = make_tree(
        stock,
        "nuts",
        params,
        outputs,
        chains=chains,
        diagnostics=diagnostics,
        problems=problems,
        notes=notes,
        groups=groups,
    )
    adopted.attrs["method"] = name
    scalars = {str(each): (SAMPLE_DIMS, draws.values) for each, draws in posterior.items() if draws.ndim == 2}
    ours = adopted["posterior"].to_dataset().assign_attrs(label=name)
    adopted["posterior"] = ours.assign({each: draws for each, draws in scalars.items() if each not in ours})
    return adopted


def _outputs(stock: Stock, name: str, params: Values, options: Options) -> Values:
    try:
        if params and all(np.size(draws) for draws in params.values()):
            return evaluate(stock, params, options)
    except KeyError:
        pass
    missing = ", ".join(each for each in stock.parameters if each not in params) or "draws"
    raise InputError(f"the posterior of {name} lacks {missing}, from which {stock.name} computes its outputs")
