"""How a run was made: what each method is, how well it ran, which fits failed, and what went in."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import method_info
from bayes_whales.methods.tree import SAMPLE_DIMS, diagnostics_of, draws_of, notes_of, problems_of
from bayes_whales.models.protocol import Quantity, Stock
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import (
    Block,
    Bullets,
    Callout,
    Cell,
    Details,
    Figure,
    Key,
    Listing,
    Panel,
    Section,
    Table,
)
from bayes_whales.reporting.blocks.pictures import arviz_panel
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment

_MEASURES = {
    "admitted": "Proposals that the model admits",
    "admitted_share": "Share that the model admits",
    "converged": "The fit to the real data converged",
    "divergent_share": "Share of draws that diverged",
    "ess": "Effective sample size",
    "ess_bulk": "Least bulk effective sample size",
    "log_evidence_se": "Standard error of the log evidence",
    "objective": "Objective at the best fit",
    "pareto_k": "Pareto k of the weights",
    "r_hat": "Greatest R-hat",
}
_CHAIN_COLOURS = ("#332288", "#88ccee", "#ddcc77", "#cc6677", "#117733", "#aa4499")  # Paul Tol's muted scheme
_TRACED = 3  # quantities: one row of panels
_LEAST_FOR_RANKS = 20  # draws a chain


def diagnostics_section(results: Assessment) -> Section:
    methods = [_method_section(results, method) for method in results.trees]
    return Section("Methods and diagnostics", [_overview(results), *methods])


def _overview(results: Assessment) -> Table:
    rows: list[list[object]] = []
    for method, tree in results.trees.items():
        attempted, failed = int(tree.attrs["attempted"]), int(tree.attrs["failed"])
        verdict = "Not to be trusted" if problems_of(tree) else "No problem found"
        name = Cell(method, answer.label(results, method), style.colour(method))
        rows.append([name, f"{attempted - failed:,}", f"{failed:,}", verdict])
    rows += [[Cell(method, colour=style.colour(method)), "0", "", "No answer"] for method in results.failures]
    return Table(["Method", "Draws kept", "Failed fits", "Verdict"], rows)


def _method_section(results: Assessment, method: str) -> Section:
    tree = results[method]
    measures = [
        (_MEASURES.get(name, formats.sentence_case(name.replace("_", " "))), _measure(name, value))
        for name, value in diagnostics_of(tree).items()
    ]
    blocks: list[Block] = [
        _description(str(tree.attrs["method"])),
        Callout("Not to be trusted", problems_of(tree), "alarm"),
        Bullets(notes_of(tree)),
        Table([], measures),
        _failures_figure(results.stock, method, tree),
    ]
    if tree.attrs["kind"] == "posterior" and tree["posterior"].sizes["chain"] > 1:
        blocks += _chain_figures(results, method)
    return Section(answer.label(results, method), blocks)


def _description(method: str) -> str:
    try:
        info = method_info(method)
    except InputError:  # a user's own
        return ""
    return f"{info.description} {info.caveat}".strip()


def _measure(name: str, value: Any) -> str:
    match value:
        case None:
            return "could not be computed"
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float():
            return formats.share(value) if name.endswith("_share") else formats.number(value, digits=4)
        case dict():
            return "; ".join(f"{key}: {_measure(name, item)}" for key, item in value.items())
        case list():
            return "; ".join(_measure(name, item) for item in value)
    return str(value)


def _failures_figure(stock: Stock, method: str, tree: xr.DataTree) -> Figure | None:
    """Draw the inputs of failed fits. Those that gather at one end bias the replicates that are left."""
    if "failed" not in tree.children:
        return None
    kept = draws_of(tree)
    labels = {**stock.labels, **{each.name: formats.heading(each) for each in stock.quantities}}
    panels = []
    for name, inputs in tree["failed"].data_vars.items():
        succeeded = kept.get(str(name), np.empty((0, 0)))
        if inputs.ndim != 1 or succeeded.ndim != 1 or not np.ptp(both := np.r_[succeeded, inputs.values]) > 0:
            continue
        with style.plot("third", labels.get(str(name), str(name)), height=1.9) as ax:
            ax.hist([inputs.values, succeeded], 25, stacked=True, color=[style.NEGATIVE, style.FAINT])
            style.label_values(ax.xaxis, ticks=4)
        panels.append(
            Panel(ax, f"The values of {name} in {len(both)} replicates, with the failed ones marked.")
        )
    key = [Key("Failed", style.NEGATIVE, "area"), Key("Fitted", style.FAINT, "area")]
    caption = (
        f"The inputs of the replicates of {method}. Where failures gather at one end, the replicates that "
        "are left no longer follow the stated distribution."
    )
    return Figure(f"failed-{method}", panels, caption, key=key)


def _chain_figures(results: Assessment, method: str) -> list[Block]:
    posterior = results[method]["posterior"].to_dataset()
    varying = [
        quantity
        for quantity in answer.leading_quantities(results.stock)
        if quantity.name in posterior and 0 < np.ptp(posterior[quantity.name].values) < np.inf
    ][:_TRACED]
    colours = [_CHAIN_COLOURS[chain % len(_CHAIN_COLOURS)] for chain in range(posterior.sizes["chain"])]
    key = [Key(f"Chain {chain}", colour) for chain, colour in enumerate(colours)]
    traces = [_trace(results[method], quantity, colours) for quantity in varying]
    enough = posterior.sizes["draw"] >= _LEAST_FOR_RANKS
    ranks = [_ranks(results[method], quantity, colours) for quantity in varying if enough]
    trace_caption = "Traces. The chains should overlap without drifting; black ticks are divergences."
    rank_caption = (
        "Rank plots: how far each chain's ranks, among all draws, depart from uniform. Chains "
        "that agree stay near zero, and ArviZ marks the stretches that do not."
    )
    return [
        Figure(f"trace-{method}", traces, trace_caption, key=key),
        Figure(f"rank-{method}", ranks, rank_caption, key=key),
    ]


def _only(tree: xr.DataTree, quantity: Quantity) -> xr.DataTree:
    groups = {"posterior": xr.Dataset({"value": (SAMPLE_DIMS, tree["posterior"][quantity.name].values)})}
    if "sample_stats" in tree.children and "diverging" in tree["sample_stats"].data_vars:
        diverging = np.asarray(tree["sample_stats"]["diverging"], dtype=bool)
        groups["sample_stats"] = xr.Dataset({"diverging": (SAMPLE_DIMS, diverging)})
    coords = {dim: np.arange(tree["posterior"].sizes[dim]) for dim in SAMPLE_DIMS}
    return xr.DataTree.from_dict({name: group.assign_coords(coords) for name, group in groups.items()})


def _trace(tree: xr.DataTree, quantity: Quantity, colours: list[str]) -> Panel:
    def label(ax: Axes) -> None:
        ax.set_xlabel("Draw")
        style.label_values(ax.yaxis, quantity, ticks=4)

    alt = f"The trace of {quantity.label}, chain by chain."
    looks: dict[str, Any] = {"color": colours, "visuals": {"trace": {"width": 0.5, "alpha": 0.8}}}
    return arviz_panel("plot_trace", _only(tree, quantity), formats.heading(quantity), alt, label, **looks)


def _ranks(tree: xr.DataTree, quantity: Quantity, colours: list[str]) -> Panel:
    def label(ax: Axes) -> None:
        ax.set(xlabel="Fractional rank", ylabel="")

    alt = f"The rank plot of {quantity.label}, chain by chain."
    looks: dict[str, Any] = {"color": colours, "visuals": {"ecdf_lines": {"width": 1.1}}}
    return arviz_panel("plot_rank", _only(tree, quantity), formats.heading(quantity), alt, label, **looks)


def inputs_section(stock: Stock, used: Mapping[str, object] | None = None) -> Section:
    source = stock.source
    settings = [(key, "removed" if value is None else str(value)) for key, value in source.overrides]
    run = {name: value for name, value in (used or {}).items() if value is not None}
    checksums = [(PureWindowsPath(name).name, digest[:16]) for name, digest in source.checksums().items()]
    return Section(
        "Inputs",
        [
            Section("Assumptions and notes", [Bullets(stock.notes)]),
            *(Section(heading, [Table([], rows)]) for heading, rows in stock.describe().items()),
            Section("Overrides of the model file", [Table([], settings)]),
            Section("Settings", [Table([], [(name, str(value)) for name, value in run.items()])]),
            Details("The model file", [Listing(source.source.text())]),
            Details("Checksums of the input files", [Table(["File", "SHA-256 (start)"], checksums)]),
        ],
    )
