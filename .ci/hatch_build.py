"""Stop an installation on an old Python, where pip itself may only complain that it cannot find ArviZ."""

import sys

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class RequirePython(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        oldest = self.metadata.core.requires_python.removeprefix(">=")
        if sys.version_info < tuple(map(int, oldest.split("."))):
            sys.exit(
                f"bayes-whales needs Python {oldest} or later, but this is Python {sys.version.split()[0]}.\n"
                f"Make the environment with a newer one, as in: python{oldest} -m venv --clear .venv"
            )
