"""The rules of docs/architecture.md: imports run one way, form no circle, and no folder is a warehouse."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import bayes_whales

PACKAGE = Path(bayes_whales.__file__).parent
LAYERS = [
    "errors",
    "arrays",
    "notebook",
    "caches",
    "inputs",
    "dynamics",
    "models",
    "methods",
    "studies",
    "results",
    "reporting",
]
LAYERS += ["report", "api", "__init__", "cli", "__main__"]
MOST_FILES = 16


def file_of(module):
    place = PACKAGE.parent.joinpath(*module.split("."))
    return next((file for file in (place / "__init__.py", place.with_suffix(".py")) if file.is_file()), None)


def imported_files(path):
    """Late and type-only imports count too."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGE.name):
            yield from (file_of(f"{node.module}.{each.name}") or file_of(node.module) for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (file_of(each.name) for each in node.names if each.name.startswith(PACKAGE.name))


IMPORTS = {
    path.relative_to(PACKAGE): {file.relative_to(PACKAGE) for file in imported_files(path)}
    for path in PACKAGE.rglob("*.py")
}


def layer(path):
    return LAYERS.index(path.parts[0].removesuffix(".py"))


def test_no_module_imports_from_a_layer_above_its_own():
    assert Path("models/protocol.py") in IMPORTS[Path("methods/catalogue.py")]
    assert [
        (path, file) for path, files in IMPORTS.items() for file in files if layer(file) > layer(path)
    ] == []


def test_imports_form_no_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)  # a circle raises, by name


def test_no_folder_holds_more_files_than_a_glance_takes_in():
    folders = [path.parent for path in IMPORTS if path.name != "__init__.py"]
    assert {folder for folder in folders if folders.count(folder) > MOST_FILES} == set()
