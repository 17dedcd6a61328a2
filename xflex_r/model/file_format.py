"""The kinds of model file, and its version. docs/model-format.md describes their content."""

from __future__ import annotations

from typing import Any

from xflex_r.storage import PathOrFile, read_archive, write_archive

#: Each class of ``xflex_r.model``, by its KIND, which is also the key that holds it in the file.
KINDS = {"model": "XFlexForecast", "districts": "DistrictModels", "auto": "AutoForecast"}
#: Version 2 added the automatic model. Version 3 added fields that a reader must not pass over,
#: such as offsets and units. Where an older file lacks a field, that takes its default.
FORMAT_VERSION = 3
#: The key of the model's ``climate_``, beside its kind.
CLIMATE = "climate"


def write_model(path: PathOrFile, kind: str, stored: dict[str, Any], climate: Any = None) -> None:
    """Write a model's ``to_dict``. One that has its kind as a key is the file's whole content."""
    content = stored if kind in stored else {kind: stored}
    write_archive(path, "model", FORMAT_VERSION, content | ({CLIMATE: climate} if climate else {}))


def read_model(path: PathOrFile) -> Any:
    """Return the content of a file of any version."""
    return read_archive(path, "model", FORMAT_VERSION)[1]
