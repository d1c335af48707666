"""Adding an error in the last year's size and harvest, the two anchors, to draws of a model's parameters.

The draws themselves show how the parameters move when the anchors do. Each draw is carried along that
regression by its own extra error, and run through the model again. So it remains one possible history, and
years that the anchors say nothing about stay where they were.

A model with only a size, such as a whale's, is tied to it along a narrow, curved ridge that no regression can
follow. There the one parameter that most decides the size is solved for instead.

Either way the catchabilities then follow, so that each draw predicts its indices at the level that it did.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from bayes_whales.methods.adjusted.hindsight.extra_error import ExtraError
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.scales import Link, scale_of
from bayes_whales.models.protocol import Array, Mask, Stock, Values
from bayes_whales.models.values import count, join, spread, take

_COLLINEAR = 0.03  # anchors that correlate beyond about 0.94 move as one
_CLOSE = 1e-3  # to the wanted log size
_OVERSHOOT = 1.5
_SHARES = (1, 0.8, 0.64, 0.5, 0.25, 0)  # of its step, which a draw tries in turn


@dataclass(frozen=True)
class Anchors:
    """Some series of a stock, in one year."""

    stock: Stock
    names: Sequence[str]
    column: int

    def logs(self, outputs: Values) -> Array:
        """Give their logs, by draw and anchor."""
        return _log(np.column_stack([outputs[name][:, self.column] for name in self.names]))

    def influences(self, params: Values) -> tuple[list[str], list[str]]:
        """Name the parameters whose draws move an anchor, and those that move only the fitted surveys."""
        rows = {name: _most_unlike_the_first(draws) for name, draws in params.items()}
        first = take(params, [0])
        probes = [first, *(first | {name: params[name][[row]]} for name, row in rows.items())]
        found = self.stock.evaluate(join(probes), True)
        on_anchors, on_surveys = (
            [
                name
                for name, row in zip(rows, logs[1:], strict=True)
                if not np.allclose(row, logs[0], 0, 1e-9, True)
            ]
            for logs in (self.logs(found), _log(found["fitted"]))
        )
        return on_anchors, [name for name in on_surveys if name not in on_anchors]


class Widening:
    """One set of draws, ready to widen. Inputs that a method drew and did not estimate keep their values."""

    def __init__(
        self, anchors: Anchors, params: Values, estimated: Collection[str], options: Options
    ) -> None:
        self.anchors, self.params, self.options = anchors, params, replace(options, detail=True)
        self.before = evaluate(anchors.stock, params, self.options)
        self.start, (levers, of_surveys) = anchors.logs(self.before), anchors.influences(params)
        movable = {name for name in estimated if name in params and np.any(params[name] % 1)}
        self.moved = [name for name in levers if name in movable]
        self.of_surveys = [name for name in of_surveys if name in movable]
        held = {name: params[name][:1] for name in levers if name not in movable}
        logs = anchors.logs(evaluate(anchors.stock, params | held, self.options)) if held else self.start
        self.known = np.isfinite(logs).all(axis=1)
        self.logs = logs[self.known]

    @property
    def possible(self) -> bool:
        return bool(self.moved) and len(self.logs) > 2 and bool(np.all(self.logs.std(axis=0) > 1e-9))

    def add(self, errors: Sequence[ExtraError], outputs: Values) -> tuple[Values, Values, float]:
        """Add one extra error for each anchor.

        Return the wider parameters; the method's own `outputs`, moved as the model's are; and the share of
        the draws that the model could not carry even half of the way.
        """
        levels = self._levels()
        extra = np.column_stack([each.quantile(level) for each, level in zip(errors, levels.T, strict=True)])
        scalars = [name for name in self.moved if self.params[name].ndim == 1 and self.params[name].min() > 0]
        with np.errstate(all="ignore"):
            single = len(errors) == 1 and scalars
            params, after, stuck = self._solve(scalars, extra[:, 0]) if single else self._regress(extra)
            if catchabilities := self._catchabilities(after):
                params |= catchabilities
                after = evaluate(self.anchors.stock, params, self.options)
        carried = {
            name: _carry(scale_of(self.anchors.stock, name), outputs[name], self.before[name], after[name])
            for name in after
            if name in outputs
        }
        return params, carried, float(np.mean(stuck[self.known]))

    def _solve(self, scalars: Sequence[str], extra: Array) -> tuple[Values, Values, Mask]:
        """Move the parameter to which the size is most sensitive, but not a share, which could pass one."""
        scalars = [name for name in scalars if self.params[name].max() > 1] or scalars
        rows = np.arange(len(extra))

        def moved(step: Array, rows: NDArray[np.int64], name: str) -> Array:
            params = take(self.params, rows)
            found = evaluate(self.anchors.stock, params | {name: params[name] * np.exp(step)}, self.options)
            return np.nan_to_num(self.anchors.logs(found)[:, 0] - self.start[rows, 0], nan=-10, neginf=-10)

        name = max(scalars, key=lambda name: np.median(np.abs(moved(np.array(1e-4), rows[:20], name))))
        found = find_root(
            lambda step, rows, wanted: moved(step, rows, name) - wanted,
            (-2.0, 2.0),
            args=(rows, extra),
            tolerances={"fatol": _CLOSE, "xatol": 1e-9},
        )
        reached = np.abs(found.f_x) <= _CLOSE
        params = self.params | {name: self.params[name] * np.exp(np.where(reached, found.x, 0))}
        return params, evaluate(self.anchors.stock, params, self.options), ~reached

    def _catchabilities(self, after: Values) -> Values:
        """Find those with which the moved draws, whose outputs are `after`, keep their mean log residuals."""
        stock, found = self.anchors.stock, {}
        misses = np.nan_to_num(_log(self.before["fitted"] / after["fitted"]), posinf=0, neginf=0)
        for name in self.of_surveys:
            link = self._link(name)
            values = link.forwards(self.params[name])
            cells = values.reshape(len(values), -1)
            # Cells that are equal in every draw share a parameter, and those that never vary are held.
            shared = np.unique(cells, axis=1, return_inverse=True)[1]
            groups = np.eye(shared.max() + 1)[:, shared] * (np.ptp(cells, axis=0) > 0)
            nudged = np.vstack([cells[0], cells[0] + groups]).reshape(-1, *values.shape[1:])
            probes = spread(take(self.params, [0]) | {name: link.back(nudged)}, len(nudged))
            fitted = _log(stock.evaluate(probes, True)["fitted"])
            slopes = np.nan_to_num(fitted[1:] - fitted[0])
            if np.allclose(slopes, slopes > 0.5):  # it multiplies its surveys, as a power does not
                steps = misses @ np.linalg.pinv(slopes.round())
                found[name] = link.back(values + (steps @ groups).reshape(values.shape))
                misses = misses - steps @ slopes
        return found

    def _link(self, name: str) -> Link:
        """Choose the scale on which a parameter moves, so that positive values stay so."""
        return Link.fitting("linear" if name.startswith("log") else "log", self.params[name])

    def _regress(self, extra: Array) -> tuple[Values, Values, Mask]:
        """Move along the regression. It is not exact, so a draw that overshoots takes a shorter step."""
        sd = self.logs.std(axis=0)
        move = self._regression((self.logs - self.logs.mean(axis=0)) / sd)
        steps = extra / sd @ np.linalg.pinv(self._correlation(), _COLLINEAR, hermitian=True)
        limit, share = _OVERSHOOT * (np.abs(extra).max(axis=1) + sd.max()), np.ones(len(steps))
        after = {name: np.empty(values.shape) for name, values in self.before.items()}
        rows = np.arange(len(steps))
        for tried in _SHARES:
            share[rows] = tried
            found = evaluate(self.anchors.stock, take(move(share[:, None] * steps), rows), self.options)
            for name, values in found.items():
                after[name][rows] = values
            gone = np.abs(self.anchors.logs(found) - self.start[rows]).max(axis=1)
            if not len(rows := rows[~(gone <= limit[rows])]):
                break
        return move(share[:, None] * steps), after, share < 0.5

    def _correlation(self) -> Array:
        return np.atleast_2d(np.corrcoef(self.logs.T))

    def _regression(self, scores: Array) -> Callable[[Array], Values]:
        """Make the function that moves each draw by its own steps in the anchors' standard `scores`."""
        lines = {}
        for name in self.moved:
            link = self._link(name)
            values = link.forwards(self.params[name])
            centred = values[self.known] - values[self.known].mean(axis=0)
            lines[name] = link, values, np.nan_to_num(np.tensordot(scores.T, centred, 1) / len(scores))
        return lambda steps: (
            self.params
            | {
                name: link.back(values + np.tensordot(steps, slopes, 1))
                for name, (link, values, slopes) in lines.items()
            }
        )

    def _levels(self) -> Array:
        """Place each draw's extra errors in their distributions, correlated as its own errors are.

        They are spread evenly against the draw's own rank, so that they add almost no Monte Carlo noise.
        """
        rng, correlation = np.random.default_rng(self.options.stream("hindsight")), self._correlation()
        points = qmc.Halton(1 + len(correlation), rng=rng).random(count(self.params))
        ranks = np.argsort(np.argsort(self.start[:, 0]))
        normals = ndtri(points[np.argsort(points[:, 0])][ranks, 1:])
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))
        return np.asarray(ndtr(normals @ root.T))


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values)


def _most_unlike_the_first(draws: Array) -> int:
    return int(np.argmax(np.nansum(np.abs(draws - draws[0]).reshape(len(draws), -1), axis=1)))


def _carry(scale: str, stated: Array, before: Array, after: Array) -> Array:
    """Move what a method stated, which may be linearised, as the model's own output has moved."""
    if np.array_equal(stated, before, equal_nan=True):
        return after
    link = Link(scale, np.array(True))
    with np.errstate(invalid="ignore"):
        carried = link.back(link.forwards(stated) + link.forwards(after) - link.forwards(before))
    return np.where(np.isfinite(carried), carried, after)
