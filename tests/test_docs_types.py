"""The docs' Python examples pass mypy, as they would in a user's typed project."""

import re
import subprocess
import sys

import pytest
from support import CHECKOUT


@pytest.mark.slow
def test_the_examples_pass_mypy(tmp_path):
    for page in [CHECKOUT / "README.md", *(CHECKOUT / "docs").glob("*.md")]:
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
        if blocks:
            script = "\n".join(["# mypy: allow-untyped-defs", *blocks])
            (tmp_path / f"page_{page.stem.replace('-', '_')}.py").write_text(script)
    (tmp_path / "page_wrong.py").write_text("import xflex_r\n\nxflex_r.load(1)\n")
    scripts = list(tmp_path.glob("*.py"))
    assert len(scripts) > 5
    # With the project's own settings, it shares the cache of `mypy`.
    command = [sys.executable, "-m", "mypy", *scripts]
    said = subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True).stdout
    assert set(re.findall(r"(page_\w+)\.py:\d+: error", said)) == {"page_wrong"}, said
