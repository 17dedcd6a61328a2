"""Imports point one way, and the heavy ones stay where they belong."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest
from support import CHECKOUT

PACKAGE = CHECKOUT / "xflex_r"
LAYERS = [
    *("_aliases", "errors", "notices", "arrays", "storage", "codec", "progress", "notebook"),
    *("counting", "schema", "distributions", "scores", "sources", "ingest", "screen", "features"),
    *("rbridge", "execution", "model", "ensemble", "evaluation", "record"),
    *("audit", "paper", "report", "diagnostics", "project", "cli", "__main__"),
]
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imports(path):
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            if node.level and "plain" in path.parts:
                continue  # That package is copied into an audit's bundle, under another name.
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def layer(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_imports_point_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path in MODULES
        for name in imports(path)
        if name[0] == "xflex_r"
        and name[1:] not in ([], ["__version__"])
        and LAYERS.index(name[1]) > LAYERS.index(layer(path))
    ]
    assert wrong == []


def test_only_the_bridge_imports_rpy2():
    assert {layer(path) for path in MODULES for name in imports(path) if name[0] == "rpy2"} == {
        "rbridge"
    }


@pytest.mark.parametrize(
    "script", sorted((CHECKOUT / "r_scripts").glob("*.R")), ids=lambda path: path.name
)
def test_no_r_code_is_built_from_text(script):
    assert not any(call in script.read_text() for call in ("parse(", "str2lang(", "reformulate("))


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from xflex_r.cli import cli; cli(['--help'], standalone_mode=False);"
        "print({'numpy', 'pandas', 'rich', 'pydantic', 'rpy2'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


def test_no_modules_import_each_other():
    def dotted(path):
        return ".".join(path.relative_to(CHECKOUT).with_suffix("").parts)

    # A name that a package exports counts as the module which it comes from.
    homes = {dotted(path): dotted(path) for path in MODULES}
    for stub in PACKAGE.rglob("__init__.pyi"):
        for module, name in re.findall(r"from \.([\w.]+) import (\w+)", stub.read_text()):
            homes[f"{dotted(stub.parent)}.{name}"] = f"{dotted(stub.parent)}.{module}"
    needs = {
        dotted(path): {
            homes[each]
            for name in imports(path)
            for each in (".".join(name), ".".join(name[:-1]))
            if each in homes
        }
        for path in MODULES
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())  # It raises on a circle.
    assert order.index("xflex_r.errors") < order.index("xflex_r.storage")


@pytest.mark.parametrize("name", ["Record", "District", "Model", "Variable", "Run"])
def test_a_central_word_names_one_class_at_most(name):
    pattern = re.compile(rf"^class {name}\b", re.MULTILINE)
    homes = [path.name for path in MODULES if pattern.search(path.read_text())]
    assert homes[1:] == []


def test_notices_and_the_time_each_have_one_source():
    def users(pattern):
        found = (path for path in MODULES if re.search(pattern, path.read_text()))
        return {path.relative_to(PACKAGE).as_posix() for path in found}

    assert users(r"warnings\.warn\(") == {"notices.py"}
    clocks = users(r"(datetime|Timestamp|date)\.(now|utcnow|today)\(")
    assert clocks - {"audit/findings.py"} == {"sources/clock.py"}  # An audit dates its report.


def test_only_the_command_line_names_its_flags():
    def texts(path):
        nodes = ast.walk(ast.parse(path.read_text()))
        return [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]

    named = [
        f"{path.relative_to(PACKAGE)}: {text}"
        for path in MODULES
        if layer(path) != "cli"
        for text in texts(path)
        if re.search(r"(^|[ (])--[a-z]{2}", text)
        and not re.search(r"xflex-r \w+ --|pip |^--\S+$", text)
    ]
    assert named == []
