"""The sections of a model with a production curve: that curve, its process errors, and its priors."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from bayes_whales.methods.edits import edits_of, follows_the_stock
from bayes_whales.models.protocol import BIOMASS, PROCESS_ERROR, HasProductionCurve
from bayes_whales.reporting.blocks import formats, style
from bayes_whales.reporting.blocks.page import Block, Details, Figure, Key, Panel, Section
from bayes_whales.reporting.figures.densities import SHADE
from bayes_whales.reporting.sections import trajectories
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.surplus import Production, Update, production, updates

_CATCH = Key("Catch", style.INK, "dot")
_PRODUCED = Key("Production, as estimated", style.MUTED, "ring")
_PRIOR = Key("Prior", SHADE, "area")


def production_section(results: Assessment) -> Section | None:
    errors = trajectories.summaries(results, PROCESS_ERROR)
    if not isinstance(results.stock, HasProductionCurve) or not errors:
        return None
    years, lead = trajectories.labels(results, "year"), results.lead
    blocks: list[Block] = []
    if lead in errors and follows_the_stock(results[lead]):
        found = production(results.stock, results[lead], results.prob)
        caption = (
            f"Surplus production by {answer.mention(results, lead)}, with the stock's path. The diamond is "
            "MSY. A catch above the curve is expected to shrink the stock. A year's estimated production is "
            "its change in biomass plus its catch, and strays from the curve by the process error."
        )
        panels = [_curve_panel(results, found, years, catches) for catches in (True, False)]
        key = [Key.of(lead, "Production curve"), _CATCH, _PRODUCED]
        blocks.append(Figure("production", panels, caption, key=key))

    with style.plot("full", "Process error, on the log scale", height=2.8) as ax:
        ax.axhline(0, color=style.MUTED, linewidth=0.8)
        trajectories.draw_bands(ax, years, errors, lead)
        style.label_years(ax.xaxis, ticks=10)
        style.label_values(ax.yaxis)
    caption = (
        "How far each year's biomass lies from what the year before and its catch predict. A long run of "
        f"one sign is a change that the curve cannot explain. {trajectories.band_caption(results, errors)}"
    )
    blocks.append(Figure("process-errors", ax, caption, key=trajectories.method_key(results, errors)))
    return Section("Production", blocks)


def priors_section(results: Assessment) -> Section | None:
    method = next((m for m, tree in results.trees.items() if tree.attrs["kind"] == "posterior"), None)
    if not isinstance(results.stock, HasProductionCurve) or method is None:
        return None
    edited = edits_of(results[method]).priors
    found = [update for update in updates(results.stock, results[method]) if update.name not in edited]
    key = [Key.of(method, "Posterior"), _PRIOR]
    caption = (
        "Priors and posteriors, on log scales. The width is that of the posterior's middle two thirds over "
        "the prior's: near 100%, the data have added little."
    )
    single, by_index = (
        [_update_panel(u, method) for u in found if bool(u.member) == many] for many in (0, 1)
    )
    blocks: list[Block] = [Figure("priors", single, caption, key=key)]
    if by_index:
        figure = Figure("priors-by-index", by_index, "The same for each index.", key=key)
        blocks.append(Details("Catchabilities and extra variances", [figure]))
    return Section("Priors and posteriors", blocks)


def _curve_panel(results: Assessment, found: Production, years: np.ndarray, catches: bool) -> Panel:
    size = next(series for series in results.stock.series if series.name == BIOMASS)
    title, path = ("The catches", found.catch) if catches else ("The stock's production", found.produced)
    with style.plot("half", title, formats.heading(size), height=3.3) as ax:
        ax.fill_between(found.levels, *found.curve[1:], color=style.colour(results.lead), alpha=0.17, lw=0)
        ax.plot(found.levels, found.curve[0], **style.line(results.lead))
        ax.plot(*found.peak, "D", color="white", markeredgecolor=style.colour(results.lead), zorder=4)
        look: dict[str, Any] = (
            {"color": style.INK} if catches else {"color": style.MUTED, "markerfacecolor": "white"}
        )
        ax.plot(found.biomass, path, "o-", linewidth=0.5, markersize=3, **look)
        for end in (0, len(path) - 1):
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            ax.annotate(
                years[end], (found.biomass[end], path[end]), (5, 5), textcoords="offset points", bbox=box
            )
        ax.set(xlim=(0, found.levels[-1]), ylim=(min(0, 1.1 * path.min()), None))
        style.label_values(ax.xaxis)
        style.label_values(ax.yaxis)
    return Panel(ax, f"{title} against biomass, over the production curve.")


def _update_panel(update: Update, method: str) -> Panel:
    title = f"{update.name}: {update.member}" if update.member else update.name
    width = "" if update.member else f"Width {update.width_ratio:.0%}"
    values = np.exp(update.logs)
    with style.plot("third", title, width, height=2.1) as ax:
        ax.fill_between(values, update.prior, color=_PRIOR.colour, linewidth=0)
        ax.plot(values, update.posterior, **style.line(method))
        ax.set(xscale="log", yticks=[], ylim=(0, None), xlim=values[[0, -1]])
        decades = np.ptp(update.logs) / np.log(10)
        if decades < 0.7:
            style.label_values(ax.xaxis, ticks=4)
        else:
            steps = (1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.4 else (1,)
            ax.xaxis.set_major_locator(LogLocator(subs=steps, numticks=5))
            ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: style.tick_label(value)))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.spines["left"].set_visible(False)
    return Panel(ax, f"The prior and the posterior of {title}.")
