"""MkDocs hooks that make the reference from the code, and bring in the changelog."""

from __future__ import annotations

import inspect
import json
import re
import sys
from pathlib import Path
from typing import Any

import click
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

CHECKOUT = Path(__file__).parents[2]
sys.path[:0] = [str(CHECKOUT), str(Path(__file__).parent)]

from public_names import MODULES, plumbing_of, public_objects  # noqa: E402

from xflex_r.cli import cli  # noqa: E402

ROOT = click.Context(cli, info_name="xflex-r")
COMMANDS = {name: cli.get_command(ROOT, name) for name in cli.list_commands(ROOT)}


def on_config(config: MkDocsConfig) -> None:
    [reference] = [section["Reference"] for section in config.nav if "Reference" in section]
    reference += [
        {"Every command": [{name: f"cli/{name}.md"} for name in COMMANDS]},
        {"Every function and class": [{name: f"api/{name}.md"} for name in MODULES]},
    ]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {"changelog.md": (CHECKOUT / "CHANGELOG.md").read_text().replace("](docs/", "](")}
    for name, command in COMMANDS.items():
        pages[f"cli/{name}.md"] = _command_page(command, name, ROOT)
    for module, objects in public_objects().items():
        pages[f"api/{module}.md"] = _module_page(module, objects)
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    markdown = markdown.replace("](../CHANGELOG.md", "](changelog.md")
    if page.file.src_uri != "reference.md":
        return markdown
    commands = [(f"[`{name}`](cli/{name}.md)", _summary(c.help)) for name, c in COMMANDS.items()]
    modules = [(f"[`{m}`](api/{m}.md)", _summary(sys.modules[m].__doc__)) for m in MODULES]
    return "\n\n".join(
        [
            markdown,
            "## Every command",
            _table(("command", "does"), commands),
            "## Every package",
            _table(("package", "holds"), modules),
        ]
    )


def _module_page(module: str, objects: dict[str, Any]) -> str:
    paths = {
        name: f"{module if hasattr(sys.modules[module], name) else each.__module__}.{name}"
        for name, each in objects.items()
    }
    index = [(f"[`{n}`](#{paths[n]})", _summary(each.__doc__)) for n, each in objects.items()]
    parts = [f"# {module}", inspect.getdoc(sys.modules[module]), _table(("name", "is"), index)]
    return "\n\n".join([*parts, *(_entry(paths[name], each) for name, each in objects.items())])


def _entry(path: str, thing: Any) -> str:
    hidden = plumbing_of(base.__name__ for base in getattr(thing, "__mro__", ()))
    filters = ["!^_", *(f"!^{name}$" for name in sorted(hidden))]
    return f"::: {path}\n    options:\n      filters: {json.dumps(filters)}"


def _command_page(command: click.Command, name: str, parent: click.Context) -> str:
    context = click.Context(command, info_name=name, parent=parent)
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    options = [each.get_help_record(context) for each in command.params]
    parts = [
        f"{'#' if parent is ROOT else '##'} {context.command_path}",
        f"```text\n{usage}\n```",
        _plain(inspect.cleandoc(command.help or "").replace("\b", "")),
        *(f"`{flag}`\n:   {_plain(text)}" for flag, text in filter(None, options)),
    ]
    if isinstance(command, click.Group):
        parts += [_command_page(each, key, context) for key, each in command.commands.items()]
    return "\n\n".join(parts)


def _plain(text: str) -> str:
    """Help as Markdown: it is plain text, in which a star or a bracket is only itself."""
    return re.sub(r"([*_\[\]\\])", r"\\\1", text).replace("<", "&lt;")


def _summary(docstring: str | None) -> str:
    return " ".join(inspect.cleandoc(docstring or "").split("\n\n")[0].split())


def _table(header: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = [header, ("---", "---"), *rows]
    return "\n".join(f"| {name} | {text.replace('|', '&#124;')} |" for name, text in lines)
