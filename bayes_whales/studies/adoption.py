"""Giving a posterior that a user sampled what our own results have: outputs, a label and a verdict."""

from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.posterior.pointwise import split_correlated
from bayes_whales.methods.stamp import stamp
from bayes_whales.methods.tree import SAMPLE_DIMS, draws_of, make_tree
from bayes_whales.models.protocol import Stock, Values

_KEPT_GROUPS = ("sample_stats", "log_likelihood", "log_prior", "posterior_predictive", "observed_data")
_REMEDY = "Sample again with more chains, draws and tuning."


def adopt(stock: Stock, name: str, tree: DataTree, options: Options) -> DataTree:
    """Make a tree into a result under this name, leaving the one passed in unchanged."""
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
    from bayes_whales.methods.posterior.reading import Sampled, read  # which imports PyMC
    from bayes_whales.methods.posterior.sampling import TOLERATED_DIVERGENCES, convergence

    posterior = tree["posterior"].to_dataset()
    if not set(SAMPLE_DIMS) <= set(posterior.dims):
        raise InputError(f"the posterior of {name} needs the dimensions chain and draw")
    groups = {group: tree[group].to_dataset() for group in _KEPT_GROUPS if group in tree.children}
    draws, constants, observed, stats = (
        _values(tree, group) for group in ("posterior", "constant_data", "observed_data", "sample_stats")
    )
    sampled = Sampled(draws, constants, observed, stats.get("lp", stats.get("logp")))
    reading = read(stock, sampled, options, f"the posterior of {name}")

    chains = posterior.sizes["chain"]
    diagnostics, faults = convergence(
        {each.name: reading.outputs[each.name] for each in stock.quantities}, chains
    )
    problems = [*(f"{fault} {_REMEDY}" for fault in faults), *reading.problems]
    if (diverging := stats.get("diverging")) is not None:
        diagnostics |= {"divergences": int(diverging.sum()), "divergent_share": float(diverging.mean())}
        if diverging.mean() >= TOLERATED_DIVERGENCES:
            problems.append(
                f"{diverging.mean():.1%} of the draws diverged. Raise target_accept towards 0.99."
            )

    adopted = make_tree(
        stock,
        "nuts",
        reading.params,
        reading.outputs,
        chains=chains,
        diagnostics=diagnostics,
        problems=problems,
        notes=reading.notes or ["Sampled outside bayes-whales, perhaps from an edited model."],
        groups=split_correlated(stock, reading.params | reading.outputs, groups)
        if options.detail
        else groups,
    )
    adopted.attrs["method"] = name
    reading.edits.record_in(adopted)
    scalars = {key: (SAMPLE_DIMS, x.reshape(chains, -1)) for key, x in draws.items() if x.ndim == 1}
    ours = adopted["posterior"].to_dataset().assign_attrs(label=name)
    adopted["posterior"] = ours.assign({key: x for key, x in scalars.items() if key not in ours})
    return stamp(adopted, None)


def _values(tree: DataTree, group: str) -> Values:
    """Read the numbers in a group, except those on a sampler's own scales, whose names end in __."""
    if group not in tree.children:
        return {}
    data = tree[group].to_dataset().transpose(*SAMPLE_DIMS, ..., missing_dims="ignore")
    names = [str(key) for key, x in data.items() if x.dtype.kind in "fiub" and not str(key).endswith("__")]
    values = draws_of(DataTree.from_dict({group: data}), names, group)
    # PyMC gives a single datum an axis.
    return {
        key: x[:, 0] if x.shape == (1, 1) and data[key].dims == (f"{key}_dim_0",) else x
        for key, x in values.items()
    }
