"""What coverage results are built on, until they are a `Resumable`."""

from typing import Any

from bayes_whales.api.result import Result
from bayes_whales.api.result import grid as grid


class Drawable(Result):
    kind = "coverage"
    _stock_name = ""

    def _files(self) -> dict[str, Any]:
        return {}
