"""The public interface of whichever bayes-whales is installed, as plain data."""

import inspect
from importlib import import_module
from pkgutil import walk_packages
from typing import Literal, get_args, get_origin

import typer
from pydantic import BaseModel

import bayes_whales as bw


def interface():
    names = {name: getattr(bw, name) for name in bw.__all__ if name != "report"}
    names |= {f"report.{name}": getattr(bw.report, name) for name in bw.report.__all__}
    for name, thing in list(names.items()):
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            members = (each for each in dir(thing) if not each.startswith("_") and each[0].islower())
            names |= {f"{name}.{each}": getattr(thing, each) for each in members}
    return {
        "python": {name: arguments(thing) for name, thing in names.items()},
        "keywords": sorted(import_module("bayes_whales.api.assessment").Settings.__annotations__),
        "methods": sorted(import_module("bayes_whales.methods.catalogue").METHODS),
        "commands": commands(),
        "keys": model_file_keys(),
    }


def arguments(thing):
    """As `name`, with `*` before one that needs its keyword, and `=` after one that may be left out."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    stars = {inspect.Parameter.KEYWORD_ONLY: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        stars.get(each.kind, "")
        + each.name
        + "=" * (each.default is not each.empty or each.kind == each.VAR_KEYWORD)
        for each in parameters
    ]


def commands():
    app = import_module(import_module("bayes_whales.cli").main.__module__).app
    return {
        name: sorted(flag for each in command.params for flag in each.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


def model_file_keys():
    """By the class of a whole model file: each dotted key, and `key=word` for each word that it takes."""
    inputs = import_module("bayes_whales.inputs")
    modules = [import_module(each.name) for each in walk_packages(inputs.__path__, f"{inputs.__name__}.")]
    classes = {each for module in modules for each in vars(module).values() if is_section(each)}
    return {each.__name__: sorted(set(keys(each, ""))) for each in classes if "model" in each.model_fields}


def is_section(thing):
    return inspect.isclass(thing) and get_origin(thing) is None and issubclass(thing, BaseModel)


def keys(annotation, key):
    if is_section(annotation):
        for name, field in annotation.model_fields.items():
            inner = f"{key}.{field.alias or name}".lstrip(".")
            yield inner
            yield from keys(field.annotation, inner)
    elif get_origin(annotation) is Literal:
        yield from (f"{key}={word}" for word in get_args(annotation))
    else:
        for part in get_args(getattr(annotation, "__value__", annotation)):
            yield from keys(part, key)
