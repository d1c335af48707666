"""Imports run one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import bayes_whales

PACKAGE = Path(bayes_whales.__file__).parent
LAYERS = ["errors", "inputs", "dynamics", "models", "methods", "studies", "reporting", "report", "api"]
LAYERS += ["__init__", "commands", "cli", "__main__"]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            modules = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for package, layer, *_ in ([*module.split("."), "__init__"] for module in modules):
            if package == PACKAGE.name:
                yield layer if layer in LAYERS else "__init__"


def test_no_module_imports_from_a_layer_above_its_own():
    imports = {
        (str(path.relative_to(PACKAGE)), layer)
        for path in PACKAGE.rglob("*.py")
        for layer in imported_layers(path)
    }
    assert ("methods/sir.py", "models") in imports
    upward = [
        (module, layer)
        for module, layer in sorted(imports)
        if LAYERS.index(layer) > LAYERS.index(module.split("/")[0].removesuffix(".py"))
    ]
    assert upward == []
