import json
import shutil

import pytest

from xflex_r.errors import InputError, ModelFileError, Setting, XFlexWarning
from xflex_r.notices import warn
from xflex_r.project import read_manifest
from xflex_r.project.engine import folder as folder_module
from xflex_r.project.engine.folder import open_run_folder
from xflex_r.storage import file_sha256


@pytest.fixture
def home(tmp_path):
    (tmp_path / "project").mkdir()
    (tmp_path / "project/in.txt").write_text("abc")
    return tmp_path / "project"


def chain(home, *, times=1, second=True, **options):
    """Upper-case a file, then repeat it. Return the steps that were done."""
    with open_run_folder(home / "run", home, **options) as run:
        source, upper = home / "in.txt", run.path / "upper.txt"

        def repeat():
            (run.path / "out").mkdir(exist_ok=True)
            (run.path / "out/many.txt").write_text(upper.read_text() * times)

        def capitalise():
            upper.write_text(source.read_text().upper())

        run.step("upper", {}, [source], ["upper.txt"], capitalise)
        if second:
            run.step("repeat", {"times": times}, [upper], ["out"], repeat)
        run.close()
    return run.redone


@pytest.mark.parametrize("large", [0, 1 << 20])
def test_a_step_is_redone_only_when_something_of_its_own_changes(home, monkeypatch, large):
    monkeypatch.setattr(folder_module, "_LARGE_BYTES", large)
    assert chain(home) == ["upper", "repeat"]
    assert chain(home) == []
    assert chain(home, times=2) == ["repeat"]
    (home / "in.txt").write_text("ABC")
    assert chain(home, times=2) == ["upper"]
    (home / "run/out/many.txt").write_text("spoilt")
    assert chain(home, times=2) == ["repeat"]
    assert (home / "run/out/many.txt").read_text() == "ABCABC"
    assert chain(home, times=2, force=True) == ["upper", "repeat"]
    monkeypatch.setattr(folder_module, "__version__", "99")
    assert chain(home, times=2) == ["upper", "repeat"]


def test_the_manifest_records_hashes_and_survives_a_move(home, tmp_path):
    chain(home, times=3)
    moved = shutil.move(home, tmp_path / "elsewhere")
    assert chain(moved, times=3) == []
    manifest = read_manifest(moved / "run")
    assert manifest.steps["repeat"].settings == {"times": 3}
    files = [file for step in manifest.steps.values() for file in step.inputs + step.outputs]
    assert [file.path for file in files] == ["../in.txt", "upper.txt", "upper.txt", "out/many.txt"]
    assert all(file.sha256 == file_sha256(manifest.path(file)) for file in files)


def test_a_dropped_step_takes_its_outputs_and_nothing_else(home):
    chain(home)
    (home / "run/out/mine.txt").write_text("mine")
    (home / "run/.0a.partial.upper.txt").write_text("left by a kill")
    chain(home, second=False)
    assert list(read_manifest(home / "run").steps) == ["upper"]
    assert [each.name for each in (home / "run/out").iterdir()] == ["mine.txt"]
    assert not list((home / "run").glob("*.partial.*"))


def test_warnings_are_kept_and_speak_of_keys(home):
    def work():
        warn("Give ", Setting("date_order", "dmy"), " or ", Setting("units", {"tp": "mm"}), ".")

    with pytest.warns(XFlexWarning), open_run_folder(home / "run", home) as run:
        run.step("doubtful", {}, [], [], work)
    assert run.manifest.steps["doubtful"].warnings == [
        'Give `date_order = "dmy"` or `units = {tp = "mm"}`.'
    ]


def test_a_folder_in_use_or_with_other_files_is_refused(home):
    with open_run_folder(home / "run", home), pytest.raises(InputError, match="Another run"):
        chain(home)
    with pytest.raises(InputError, match="did not write"), open_run_folder(home, home):
        pass


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{", "damaged"),
        ("{}", "not written by"),
        (json.dumps({"format": "xflex-r run", "version": 2}), "Upgrade"),
        (json.dumps({"format": "xflex-r run", "version": 1, "steps": {"a": {}}}), "damaged"),
    ],
)
def test_a_bad_manifest_is_refused(tmp_path, content, message):
    (tmp_path / "manifest.json").write_text(content)
    with pytest.raises(ModelFileError, match=message):
        read_manifest(tmp_path)
