"""The keys that every model file may have."""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.mse import MseSettings
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.inputs.settings.section import Section as Section
from bayes_whales.inputs.wording import plain, quoted, suggest


class Format(Section):
    """The way in which data files were saved. Whatever is not given is worked out from each file."""

    decimal: Literal[".", ","] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    encoding: str | None = None
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _know_the_encoding(cls, encoding: str | None) -> str | None:
        try:
            "text".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError('is not a text encoding, such as "utf-8", "cp1252" or "cp932"') from None
        return encoding


class DataFile(Format):
    """A data file: its name alone, or a table that also says how that one file was saved."""

    file: str = Field(min_length=1)
    columns: dict[str, str] = Field(default_factory=dict)  # our name for a column: its heading in the file
    ignore: tuple[str, ...] = ()  # the headings of columns that are to be passed over

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        if not isinstance(given, str | dict | DataFile):
            raise ValueError("must be the name of a file, in quotes")
        return {"file": given} if isinstance(given, str) else given

    @field_validator("ignore", mode="before")
    @classmethod
    def _allow_one_heading(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    def ignores(self, heading: str) -> bool:
        """Tell whether the column of that heading is to be passed over."""
        return plain(heading).casefold() in {plain(text).casefold() for text in self.ignore}

    def with_defaults(self, format: Format) -> Self:
        return self.model_copy(update={key: value for key, value in format if getattr(self, key) is None})


class Synthesis(Section):
    """The settings of Bayesian synthesis and melding."""

    direction: Literal["forwards", "backwards"] | None = None
    sampling: Literal["plain", "latin"] = "plain"
    alpha: float = Field(default=0.5, ge=0, le=1)  # melding's weight on the prior that the inputs induce


class Hindsight(Section):
    """The lognormal prior of the extra SD that `-hind` methods add. A key left out keeps the model's own."""

    extra_sd: float | None = Field(default=None, gt=0, le=2)  # its median, on the log scale of the stock
    spread: float | None = Field(default=None, ge=0, le=2)  # the SD of its log; 0 fixes it


PriorOrNumber = Annotated[
    Annotated[PriorSpec, Tag("prior")] | Annotated[float, Field(strict=True), Tag("number")],
    Discriminator(lambda given: "prior" if isinstance(given, dict | PriorSpec) else "number"),
]


class StockSettings(Section):
    """The base of each model's own settings."""

    name: str = Field(min_length=1)  # by default, that of the model file
    model: str
    simulated: bool = False
    notes: tuple[str, ...] = ()
    priors: dict[str, PriorOrNumber] = Field(default_factory=dict)
    premodel: dict[str, PriorSpec] = Field(default_factory=dict)
    synthesis: Synthesis = Synthesis()
    hindsight: Hindsight = Hindsight()
    advice: AdviceSettings = AdviceSettings()
    mse: MseSettings = MseSettings()
    format: Format = Format()

    @field_validator("notes", mode="before")
    @classmethod
    def _allow_one_note(cls, notes: Any) -> Any:
        return (notes,) if isinstance(notes, str) else notes


def check_prior_names(
    file: ModelFile, stated: Collection[str], required: Iterable[str] = (), optional: Iterable[str] = ()
) -> tuple[str, ...]:
    """Refuse a prior that the model does not know, or lacks. Returns the names that it knows."""
    required = tuple(required)
    known = (*required, *optional)
    for name in stated:
        if name not in known:
            cause = f"this model has no parameter {quoted(name)}; {suggest(name, known)}"
            raise file.error(("priors", name), cause)
    if missing := [name for name in required if name not in stated]:
        raise file.error("priors", f"needs a distribution or a number for {', '.join(missing)}")
    return known
