"""Which interval to believe, and why: the sentences with which a report opens."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from bayes_whales.methods.catalogue import HINDSIGHT
from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.tree import diagnostics_of, problems_of
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment
from bayes_whales.studies.hindsight.track_record import QUICK, has_record
from bayes_whales.studies.hindsight.verdict import TrackRecord, is_widened, record_in

_COVERAGE = "`coverage` can show how often each method's interval holds the truth, on simulated data."


@dataclass(frozen=True)
class Belief:
    title: str
    reasons: list[str]
    tone: Literal["note", "caution"] = "note"

    def __str__(self) -> str:
        return " ".join([self.title, *self.reasons])


def belief(results: Assessment) -> Belief | None:
    """Say which interval to believe, or return None if no method gives one from the data."""
    lead = results[results.lead]
    if lead.attrs["kind"] in ("point", "prior"):
        return None
    if edits_of(lead):
        return _of_an_edit(results)
    record = record_in(results.trees)
    found = _by_the_record(results, record) if record and record.decisive else _without_a_record(results)
    if problems_of(lead):
        evidence = found.reasons if record and record.decisive else []
        return Belief(
            "Believe no interval here yet.", ["Each has a problem to mend first.", *evidence], "caution"
        )
    return found


def _of_an_edit(results: Assessment) -> Belief:
    blind = [answer.mention(results, name) for name, tree in results.trees.items() if not edits_of(tree)]
    reasons = [f"The edits: {edits_of(results[results.lead])}."]
    if blind:
        reasons.append(f"{formats.sentence_case(formats.listed(blind))} assessed the model without them.")
    return Belief(
        f"The answer is from {answer.mention(results, results.lead)}, on the edited model.", reasons
    )


def _by_the_record(results: Assessment, record: TrackRecord) -> Belief:
    lead, best = results[results.lead], record.best
    name, reasons = answer.mention(results, results.lead), _evidence(results, record)
    poor, doubt = record.shortfalls(best), False
    if is_widened(lead) == (best == QUICK + HINDSIGHT):
        interval = "the hindsight interval" if is_widened(lead) else f"the interval of {name}"
        sound = [each for each in record.held(best)["quantity"] if each not in poor]
        if not poor:
            title = f"Believe {interval}."
        elif sound:
            title = f"Believe {interval} for {_named(results, sound)}, but not for {_named(results, poor)}."
        else:
            title = f"Expect even {interval} to be too narrow."
        if lead.attrs["method"] != best:
            reasons.append(f"The record of the delta method stands in for that of {name}.")
    elif is_widened(lead):
        title = "The hindsight interval is wider than this stock's record asks."
    else:
        title, doubt = f"Expect the interval of {name} to be too narrow.", True
        reasons.append("It is quoted only because the hindsight interval has a problem with today's data.")
    if poor:
        reasons.append(f"Both missed {_named(results, poor)} too often, so allow for a larger error still.")
    if record.shortfalls(QUICK) and (other := results.stock.steadier_model):
        reasons.append(f"This model's own record is poor: try --set model={other}, which is often steadier.")
    return Belief(title, reasons, "caution" if doubt or poor else "note")


def _named(results: Assessment, quantities: Iterable[str]) -> str:
    labels = {series.name.removesuffix("_by_year"): series.label for series in results.stock.series}
    return formats.listed([_within_a_sentence(labels[name]) for name in quantities])


def _evidence(results: Assessment, record: TrackRecord) -> list[str]:
    names = {QUICK: "the delta method's interval", QUICK + HINDSIGHT: "the hindsight interval"}
    best = record.best
    other = next(method for method in names if method != best)
    ours, theirs = record.held(best), record.held(other)
    subjects = [_named(results, [name]) for name in ours["quantity"]]
    times = [f"of {subject} {_times(held)}" for subject, held in zip(subjects, ours["held"], strict=True)]
    sentences = [
        f"In {record.peels} past assessments, {names[best]} held today's estimate {formats.listed(times)}; "
        f"{names[other]} held it {formats.listed(map(_times, theirs['held']))}."
    ]
    if best == QUICK:
        sentences.append("The extra width of hindsight has not paid for itself on this stock.")
    if record.failed_peels:
        sentences.append(f"{len(record.failed_peels)} more could not be fitted.")
    return sentences


def _within_a_sentence(label: str) -> str:
    """Lower the first letter, unless it is a symbol such as the H of "H / HMSY"."""
    return label[0].lower() + label[1:] if label[1:2].islower() else label


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count} times"


def _without_a_record(results: Assessment) -> Belief:
    lead, name = results[results.lead], answer.mention(results, results.lead)
    if learnt := diagnostics_of(lead).get("extra_error"):
        facts = next(iter(learnt.values()))
        reason = (
            "The hindsight interval is quoted, as the more cautious. Its extra error rests on a prior with "
            f"median {facts['prior_median']:g}, and on {facts['revisions'] or 'none'} of the stock's own "
            "revisions."
        )
        return Belief("No record of past intervals says which to believe.", [reason, _COVERAGE])
    if has_record(results.stock):
        reason = (
            f"The interval of {name} takes the model to be right, and on real stocks such intervals are "
            f"often too narrow. Run {QUICK}{HINDSIGHT} too, to see how this stock's past ones held."
        )
        return Belief("These intervals have not been tried against the stock's past.", [reason])
    reason = f"The figures are from {name}, and take the model to be right."
    return Belief("No record of past intervals says which to believe.", [reason, _COVERAGE])
