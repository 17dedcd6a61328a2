"""The examples in the README and the docs run, and their links lead somewhere.

With XFLEX_REDRAW=1, the plots that a page's examples make replace those in docs/images.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from support import CHECKOUT

from xflex_r import __version__
from xflex_r.cli import cli
from xflex_r.project import write_demo

DOCS = CHECKOUT / "docs"
MANUAL = sorted(DOCS.glob("*.md"))
PAGES = [CHECKOUT / "README.md", CHECKOUT / "CHANGELOG.md", *MANUAL]


def examples(page):
    """Each block's language and code, and what the page says that it prints, if it does."""
    body = r"((?:(?!```).*\n)*)```\n"
    printed = rf"(?:\s*(?:prints|(?!```).*prints:)\s*```text\n{body})?"
    return re.findall(rf"^```(python|sh)\n{body}{printed}", page.read_text(), re.MULTILINE)


def test_what_an_example_prints_is_found(tmp_path):
    shown = "```python\nprint(1)\n```\n\nIt prints:\n\n```text\n1\n```\n"
    (tmp_path / "page.md").write_text(shown + "```sh\nls\n```\n```text\nx\n```\n")
    assert examples(tmp_path / "page.md") == [("python", "print(1)\n", "1\n"), ("sh", "ls\n", "")]


def our_commands(script):
    """The arguments of each line, if all are xflex-r commands that need nothing of a shell."""
    if re.search(r"[$`|&;<>*?]", re.sub(r"'[^']*'|#.*", "", script)):
        return None
    lines = script.replace("\\\n", " ").splitlines()
    commands = [words for line in lines if (words := shlex.split(line, comments=True))]
    if any(words[0] != "xflex-r" for words in commands):
        return None
    return [words[1:] for words in commands]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, run_cli):
    folder = tmp_path_factory.mktemp("docs") / "xflex-demo"
    write_demo(folder)
    # No example reads the demo's backtest, which is its longest step and has a test of its own.
    project = folder / "xflex.toml"
    project.write_text(project.read_text().replace("[archive]\n", "[archive]\nbacktest = false\n"))
    run_cli("demo", folder)
    return folder


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::xflex_r.errors.XFlexWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, request, run_cli, tmp_path, monkeypatch, capsys):
    if any("xflex-demo" in code for _, code, _ in examples(page)):
        shutil.copytree(request.getfixturevalue("demo"), tmp_path / "xflex-demo")
    (tmp_path / "tests").symlink_to(CHECKOUT / "tests")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code, shown in examples(page):
        capsys.readouterr()
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            printed = capsys.readouterr().out
        elif commands := our_commands(code):
            # In this process, they share R workers that have already loaded their packages.
            printed = "".join(run_cli(*arguments).stdout for arguments in commands)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed = done.stdout
        if shown:
            assert printed.split() == shown.split()
    plt.close("all")
    if page.name.startswith("tutorial"):
        shown = set(re.findall(r"\]\(images/(.*?)\)", page.read_text()))
        assert shown == {plot.name for plot in Path().glob("*.png")}
        for name in shown if os.environ.get("XFLEX_REDRAW") else ():
            shutil.copy(name, DOCS / "images")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_every_page_and_command_is_listed():
    navigation, commands = (CHECKOUT / "mkdocs.yml").read_text(), (DOCS / "commands.md").read_text()
    assert [page.name for page in MANUAL if f": {page.name}\n" not in navigation] == []
    assert [name for name in cli.list_commands(None) if f"| `{name}` |" not in commands] == []


def test_the_changelog_and_the_citation_are_of_this_version():
    assert re.findall(r"^## (.*)", (CHECKOUT / "CHANGELOG.md").read_text(), re.M)[0] == __version__
    assert f"\nversion: {__version__}\n" in (CHECKOUT / "CITATION.cff").read_text()
