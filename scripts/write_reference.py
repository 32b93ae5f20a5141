"""Bring docs/reference/ up to date with the schema, the command line, the docstrings and the metrics.

python -m scripts.write_reference

What stands between ``<!-- generated: WRITER ARGUMENTS -->`` and ``<!-- end -->`` in a page is written here.
"""

import ast
import inspect
import json
import pkgutil
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.main

from bridge.cli.commands import app
from bridge.results.metric_terms import TERMS
from controller.drivers import MODELS
from controller.settings import Table
from sumo_scenarios import Scenario

PAGES = sorted((Path(__file__).resolve().parents[1] / "docs" / "reference").glob("*.md"))

_GENERATED = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def keys(*tables: str) -> str:
    """The keys of these tables of a scenario, without their inner tables. "." is the top level."""
    return _table(("Key", "Default", "Meaning"), (row for table in tables for row in _keys_of(table)))


def driver_keys(model: str) -> str:
    law = MODELS[model].law
    rows = ((f"`{name}`", _value(each.default), _meaning(law, name)) for name, each in law.parameters().items())
    return _table(("Key", "Default", "Meaning"), rows)


def commands() -> str:
    """An argument that three commands or more explain alike is explained once."""
    group: Any = typer.main.get_command(app)
    rows = {name: [_argument(each) for each in command.params if each.help] for name, command in group.commands.items()}
    common = [row for row, count in Counter(chain(*rows.values())).items() if count >= 3]
    parts = ["## Arguments that several commands take", _table(("Argument", "Meaning"), common)]
    for name, command in group.commands.items():
        usage = " ".join(_typed(each) if each.required else f"[{_typed(each)}]" for each in command.params)
        own = [row for row in rows[name] if row not in common]
        parts += [f"## {name}", command.help, f"`ring-cosim {name} {usage}`"]
        parts += [_table(("Argument", "Meaning"), own)] if own else []
    return "\n\n".join(parts)


def function(name: str) -> str:
    """Its signature and its docstring. The docstring tells the types more plainly than their annotations would."""
    subject = pkgutil.resolve_name(name)
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(subject).parameters.values()]
    return f"`{name}{inspect.Signature(parameters)}`\n\n{docstring(name)}"


def docstring(name: str) -> str:
    return _markdown(inspect.cleandoc(pkgutil.resolve_name(name).__doc__))


def members(owner: str, *names: str) -> str:
    """Only those that the page names, since it promises them."""
    return _table(("Member", "Meaning"), (_member(pkgutil.resolve_name(owner), name) for name in names))


def metrics() -> str:
    def row(name: str) -> tuple[str, ...]:
        term = TERMS[name]
        null = f' Null means "{term.when_null}".' if term.when_null else ""
        return (
            f"`{name}`",
            term.heading,
            "all" if len(term.roads) == 3 else ", ".join(term.roads),
            term.definition + null,
        )

    return _table(("Key", "Label and unit", "Roads", "Definition"), map(row, TERMS))


_WRITERS: tuple[Callable[..., str], ...] = (keys, driver_keys, commands, function, docstring, members, metrics)


def renewed(text: str) -> str:
    def write(found: re.Match[str]) -> str:
        name, *arguments = found[2].split()
        writer = next(each for each in _WRITERS if each.__name__ == name)
        return f"{found[1]}\n{writer(*arguments)}\n\n{found[3]}"

    return _GENERATED.sub(write, text)


def _keys_of(path: str) -> Iterator[tuple[str, str, str]]:
    table: Any = Scenario
    for name in filter(None, path.split(".")):
        table = _inner_table(table.model_fields[name].annotation)
    driver_parameters = {name for model in MODELS.values() for name in model.law.parameters()}
    for name, field in table.model_fields.items():
        is_driver_parameter = path in ("drivers", "control.assumed") and name in driver_parameters
        if _inner_table(field.annotation) or is_driver_parameter:
            continue
        parts = list(_parts(field.annotation))
        choices = [_value(choice) for part in parts if get_origin(part) is Literal for choice in get_args(part)]
        meaning = _meaning(table, name) + f" The choices are {', '.join(choices)}." * bool(choices)
        mark = " †" * any(getattr(part, "tag", None) for part in parts)  # only one-or-each values are tagged
        default = "required" if field.is_required() else _value(field.default)
        yield f"`{f'{path}.{name}'.lstrip('.')}`{mark}", default, meaning


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def _inner_table(annotation: Any) -> type[Table] | None:
    classes = (part for part in _parts(annotation) if isinstance(part, type))
    return next((each for each in classes if issubclass(each, Table)), None)


def _meaning(owner: type, name: str) -> str:
    """The docstring under an attribute, which Python itself does not keep."""
    for base in owner.__mro__:
        if name in inspect.get_annotations(base):
            (definition,) = ast.parse(inspect.getsource(base)).body
            assert isinstance(definition, ast.ClassDef)
            for statement, following in pairwise(definition.body):
                match statement, following:
                    case ast.AnnAssign(ast.Name(declared)), ast.Expr(ast.Constant(str(text))) if declared == name:
                        return _markdown(text)
    raise LookupError(f"{owner.__name__}.{name} has no docstring. Say under it what it means, and in which unit")


def _member(owner: type, name: str) -> tuple[str, str]:
    member = getattr(owner, name, None)
    if inspect.isfunction(member):
        _, *parameters = (each.replace(annotation=each.empty) for each in inspect.signature(member).parameters.values())
        return f"`{name}{inspect.Signature(parameters)}`", _markdown(member.__doc__ or "")
    return f"`{name}`", _markdown(member.__doc__ or "") if isinstance(member, property) else _meaning(owner, name)


def _typed(parameter: Any) -> str:
    name, value = str(parameter.opts[0]), parameter.metavar or "NUMBER"
    if not name.startswith("-"):
        return value
    return name if parameter.is_flag else f"{name} {value}"


def _argument(parameter: Any) -> tuple[str, str]:
    is_told = parameter.default is None or parameter.default is False or "Default" in parameter.help
    return f"`{_typed(parameter)}`", parameter.help + f" Default: {parameter.default}." * (not is_told)


def _value(value: object) -> str:
    return "" if value in (None, "", {}) else f"`{json.dumps(value)}`"


def _markdown(text: str) -> str:
    text = re.sub(r":\w+:`", "`", text).replace("``", "`").replace("^2", "²").replace("^4", "⁴")
    return re.sub(r"(?m)^ {4}.*|`[^`]*`|(\*)", lambda found: r"\*" if found[1] else found[0], text)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (" | ".join(" ".join(cell.split()) for cell in row) for row in (headings, ["---"] * len(headings), *rows))
    return "\n".join(f"| {line} |" for line in lines)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(renewed(page.read_text(encoding="utf-8")), encoding="utf-8")
