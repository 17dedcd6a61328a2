import re
import runpy
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CHECKOUT

from xflex_r.errors import InputError
from xflex_r.project import load_project
from xflex_r.project.config.settings import Settings
from xflex_r.project.config.template import project_text

FAULTS = '[faults]\ntable = "daily.csv"\n'
MANUAL = CHECKOUT / "docs" / "project-file.md"


def load(folder, text):
    (folder / "xflex.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_project(folder)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[modle]", "modle is not a key. Did you mean 'model'?"),
        ("[model]\ntail_levl = 0.9", "model.tail_levl is not a key. Did you mean 'tail_level'?"),
        ("amber = 3", "faults.amber is not a key. It belongs under [bands]."),
        ('[model]\ntimezone = "UTC"', "It belongs at the top"),
        ('[districts."A B"]\nreed = 3', "districts.\"A B\".reed is not a key. Did you mean 'red'?"),
        (
            '[model]\nmethod = "papr"',
            "model.method: The method is one of 'paper', 'calibrated', not 'papr'. Did",
        ),
        ("[model]\ntail_level = 90", "model.tail_level must be less than 1, not 90."),
        ('[model]\nbulk = "faults ~ system(x)"', "model.bulk: "),
        ('[districts.A]\ntail = "y ~ x"', "districts.A.tail: The tail formula"),
        ('[bands]\namber = "20"\nred = 30', "bands.amber must be a number, without quotes"),
        ("[bands]\namber = 20", "bands.red is missing"),
        ("[bands]\namber = 20\nred = 50\n[districts.A]\nred = 9", "districts.A.amber and red: "),
        ("[districts.A]\n[districts.a]", "districts: 'A' and 'a' name one district"),
        ('log = "log.csv"', "faults needs one of log"),
        ('where = "a=b"', "faults.where is for a log"),
        ('[weather]\nfiles = "a.nc"', "weather.sites is missing"),
        ('[weather]\nproduct = "ens"', "weather.product is 'ens', and must be past weather"),
        (
            '[weather]\nfeatures = ["ws10_mx"]',
            "weather.features: There is no feature 'ws10_mx'. Did",
        ),
        ('[forecast]\ncombination = "em"', "forecast.combination 'em' learns from past forecasts"),
        ('[forecast]\nsource = "hers"', "forecast.source: "),
        ('[evaluation]\nagainst = "climate"', "evaluation.against: There is no competitor"),
        (
            '[forecast]\ntable = "data\\new.csv"',
            "forecast.table is 'data\\new.csv', which is not a",
        ),
        ('[forecast]\ntable = "C:\\Users\\a.csv"', "Write a path with /"),
        ("[forecast]\ntable = members.csv", "Put text in quotes"),
        ("[forecast]\ntable = “members.csv”", "straight quotes"),
        ('[model]\nbulk = "faults ~ s(x, bs="cr")"', "between single quotes"),
        ("[evaluation]\nenabled = True", "in lower case"),
    ],
)
def test_a_mistake_is_reported_with_its_key_and_a_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(tmp_path, FAULTS + text)
    assert "xflex.toml" in str(caught.value)


def test_all_mistakes_are_listed_at_once(tmp_path):
    with pytest.raises(InputError, match=r"(?s)2 mistakes.*timezone.*'Europe/London'.*window"):
        load(tmp_path, f'timezone = "Europe/Londn"\nwindow = "7h"\n{FAULTS}')


def test_a_newer_oversized_or_ambiguous_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Line 2 .* Save the file as UTF-8"):
        load(tmp_path, f'\ntitle = "Сеть"\n{FAULTS}'.encode("cp1251"))
    with pytest.raises(InputError, match="Upgrade xflex-r"):
        load(tmp_path, "version = 2\nnew_key = 1")
    with pytest.raises(InputError, match="larger than 1 MiB"):
        load(tmp_path, "#" * (2 << 20))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = f'title = "Réseau"\nday_start = 06:00:00\n{FAULTS}start = 2020-04-01\n'
    settings = load(tmp_path, text.replace("\n", newline).encode(encoding)).settings
    found = settings.title, settings.day_start, settings.faults.start
    assert found == ("Réseau", "06:00:00", "2020-04-01")


def test_paths_start_from_the_file_and_may_be_patterns_or_from_windows(tmp_path):
    folder = tmp_path / "odd [name]"
    (folder / "logs").mkdir(parents=True)
    for name in ("b.csv", "a.csv"):
        (folder / "logs" / name).touch()
    project = load(folder, FAULTS)
    found = project.files("faults.log", ["logs/*.csv", "logs\\a.csv"])
    assert found == [folder / "logs/a.csv", folder / "logs/b.csv"]
    (folder / "Daily.csv").touch()
    with pytest.raises(InputError, match=r"faults.table names 'daily.csv'.*Did you mean 'Daily"):
        project.require_inputs()


@given(st.text(st.characters(codec="utf-8")))
def test_any_text_survives_being_written(text):
    content = {"title": text, "faults": {"where": [text]}, "districts": {text: {"bulk": text}}}
    settings = Settings.model_validate(content)
    assert Settings.model_validate(tomllib.loads(project_text(settings))) == settings


def test_every_commented_example_is_a_valid_key():
    text = project_text(Settings.model_validate({"faults": {}}))
    content = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[)", "", text))
    settings = Settings.model_validate(content)
    assert settings.districts["North Shore"].red == 60 and settings.model.tail_level == 0.9


def test_the_reference_of_keys_is_up_to_date():
    made = runpy.run_path(str(MANUAL.parent / "_site/keys.py"))["page"]()
    assert made == (MANUAL.parent / "keys.md").read_text(), "Run docs/_site/keys.py"
    assert "| `former_names` |" in made and "|  |\n" not in made


def test_the_manuals_examples_are_valid(tmp_path):
    manual = MANUAL.read_text()
    examples = re.findall(r"(?s)```toml\n(.*?)```", manual)
    assert examples and all(load(tmp_path, each).settings.faults for each in examples)
