"""The error and the warning that the package raises on purpose."""


class InputError(ValueError):
    """Something that the user can mend. The message names the file, the place and the cause."""

    def __init__(self, cause: str, file: object = None, place: str | None = None) -> None:
        super().__init__(cause, file, place)
        self.cause, self.file, self.place = cause, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        return f"{where}: {self.cause}" if where else self.cause


class AssessmentWarning(UserWarning):
    """An input that looks wrong, or a result that is not to be trusted."""
