import gzip
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CHECKOUT, synthetic_days

from xflex_r import load, storage
from xflex_r.errors import InputError, ModelFileError, XFlexError

pytestmark = pytest.mark.slow

DAYS = synthetic_days()


@pytest.fixture(scope="module")
def saved(small_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.xflex"
    small_model.save(path)
    return path


def test_a_model_opens_exactly_as_it_was(small_model, saved):
    loaded = load(saved)
    np.testing.assert_array_equal(loaded.predict(DAYS).sf(30), small_model.predict(DAYS).sf(30))
    assert loaded.summary() == small_model.summary()
    environment = loaded.provenance_["environment"]
    assert environment["r_packages"]["GJRM"] and environment["blas"]["kernel"]


def test_it_predicts_without_r_or_rpy2(small_model, saved):
    script = (
        "import sys; sys.modules['rpy2'] = None; import pandas, xflex_r;"
        "new = pandas.DataFrame({'wind': [8.0], 'rain': [1.0]});"
        "model = xflex_r.load(sys.argv[1]); model.summary(); print(model.predict(new).sf(20)[0])"
    )
    environment = {"PATH": "/nowhere", "PYTHONPATH": ":".join(sys.path)}
    answer = subprocess.check_output([sys.executable, "-c", script, saved], env=environment)
    assert float(answer) == pytest.approx(
        small_model.predict(DAYS[:1].assign(wind=8, rain=1)).sf(20)[0]
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda raw: raw[:-20], "damaged"),
        (lambda raw: b"", "not an xflex-r model"),
        (lambda raw: b"date,faults\n", "not an xflex-r model"),
        (lambda raw: gzip.compress(gzip.decompress(raw).replace(b"0.25", b"0.26")), "checksum"),
        (
            lambda raw: gzip.compress(gzip.decompress(raw).replace(b"model 3", b"model 9")),
            "Upgrade",
        ),
    ],
)
def test_a_bad_file_is_refused(saved, tmp_path, spoil, message):
    (tmp_path / "bad.xflex").write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(ModelFileError, match=message):
        load(tmp_path / "bad.xflex")


def test_a_failed_save_keeps_the_old_file(small_model, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    (tmp_path / "m.xflex").write_text("old")
    monkeypatch.setattr(storage.os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        small_model.save(tmp_path / "m.xflex")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("m.xflex", "old")]


@given(position=st.integers(0, 10**6), flip=st.integers(1, 255))
def test_any_flipped_byte_is_caught_or_harmless(small_model, saved, position, flip):
    raw = bytearray(saved.read_bytes())
    raw[position % len(raw)] ^= flip
    path = saved.with_name("flipped.xflex")
    path.write_bytes(raw)
    try:
        loaded = load(path)
    except ModelFileError:
        return
    assert storage.to_json(loaded.to_dict()) == storage.to_json(small_model.to_dict())


def places(node):
    items = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node[:2])
        if isinstance(node, list)
        else ()
    )
    for key, value in items:
        yield node, key
        if key != "r_packages":
            yield from places(value)


@settings(max_examples=300)
@given(
    place=st.integers(0, 10**4), junk=st.sampled_from([None, "x", -1, 1e308, [], {}, [[1]], True])
)
def test_any_content_gives_a_distribution_or_our_error(small_model, saved, place, junk):
    content = json.loads(storage.to_json({"model": small_model.to_dict()}))
    found = list(places(content))
    node, key = found[place % len(found)]
    node[key] = junk
    path = saved.with_name("edited.xflex")
    storage.write_archive(path, "model", 1, content)
    try:
        model = load(path)
        with np.errstate(all="ignore"):
            cdf = model.predict(DAYS[:5], warn=False).cdf(np.arange(30)[:, None])
    except XFlexError:
        return
    assert np.all(np.diff(cdf, axis=0, prepend=0, append=1) >= 0)
    assert "Bulk" in model.summary()


@pytest.mark.parametrize("name", ["paper-v1", "calibrated-v1"])
def test_format_version_1_always_opens(name):
    """These models were fitted on synthetic days. Never regenerate them."""
    expected = pd.read_csv(CHECKOUT / "tests" / "saved" / f"{name}.csv")
    dist = load(CHECKOUT / "tests" / "saved" / f"{name}.xflex").predict(expected, warn=False)
    for k in (0, 3, 10, 30, 1000):
        np.testing.assert_allclose(dist.sf(k), expected[f"sf{k}"], rtol=1e-8)


def test_format_version_3_always_opens():
    """It has an offset, expressions, ns, a random effect and a shape term. Never regenerate it."""
    expected = pd.read_csv(CHECKOUT / "tests" / "saved" / "paper-v3.csv")
    model = load(CHECKOUT / "tests" / "saved" / "paper-v3.xflex")
    for k in (0, 3, 10, 30, 1000):
        np.testing.assert_allclose(
            model.predict(expected, warn=False).sf(k), expected[f"sf{k}"], rtol=1e-8
        )
    assert model.climate_["wind"].kind == "wind"
    assert model.term_bands().eval("low <= estimate <= high").all()


@pytest.mark.parametrize("url", ["s3://bucket/m.xflex", Path("gs://bucket/m.xflex")])
def test_a_url_is_refused(small_model, url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for use in (small_model.save, load):
        with pytest.raises(InputError, match="is a URL"):
            use(url)
    assert list(tmp_path.iterdir()) == []


def test_an_open_file_must_be_of_bytes(small_model, saved):
    with saved.open("rb") as file:
        assert load(file).shape_ == small_model.shape_
        assert not file.closed
    for use in (small_model.save, load):
        with pytest.raises(InputError, match="bytes"):
            use(io.StringIO())
    with pytest.raises(ModelFileError, match="The open file is damaged"):
        load(io.BytesIO(saved.read_bytes()[:-20]))
