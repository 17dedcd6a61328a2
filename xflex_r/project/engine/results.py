"""What a run folder holds, read back as objects, and the report that is made of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from xflex_r.codec import decode
from xflex_r.ensemble import Bands, EnsembleForecast
from xflex_r.ensemble.bands import bands_from_table
from xflex_r.ensemble.network import Copula, NetworkTables, network_tables
from xflex_r.errors import InputError
from xflex_r.ingest.tables import read_table
from xflex_r.model import Model, load
from xflex_r.notices import quietly
from xflex_r.project import names
from xflex_r.project.config.project_file import load_project
from xflex_r.project.engine.manifest import MANIFEST, Manifest, StepRecord, read_manifest
from xflex_r.record.recipe import PARTS, Recipe, informed
from xflex_r.schema.districts import ByDistrict
from xflex_r.storage import PathLike, file_sha256, read_parquet

if TYPE_CHECKING:
    from xflex_r.evaluation import Evaluation
    from xflex_r.report import Report, Section
    from xflex_r.report.assembly import PageSettings


class Results:
    """The outputs of the steps that ``steps()`` names. Each is read once, when first needed."""

    def __init__(self, manifest: Manifest, steps: Callable[[], list[str]]) -> None:
        self.manifest, self.steps = manifest, steps
        self._tables: dict[str, pd.DataFrame] = {}
        self._issued: EnsembleForecast | None = None
        self._network: NetworkTables | None = None
        #: The report that the page shows, without the evaluation's sections.
        self.shown: Report | None = None

    def paths(self, *files: str) -> list[Path]:
        """Return the paths of those files and folders that the steps have written."""
        steps = self.written.values()
        written = {file.path.split("/")[0] for step in steps for file in step.outputs}
        return [self.manifest.folder / name for name in files if name in written]

    def read(self, name: str, reader: Callable[[Path], Any]) -> Any:
        """Return what ``reader`` makes of an output, or None if there is no such output."""
        return next(map(reader, self.paths(name)), None)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = read_parquet(self.manifest.folder / name)
        return self._tables[name]

    @property
    def written(self) -> dict[str, StepRecord]:
        """The records of the steps so far."""
        return {name: self.manifest.steps[name] for name in self.steps()}

    @property
    def training(self) -> pd.DataFrame:
        return self.table(names.TRAINING)

    @property
    def parts(self) -> dict[str, Path]:
        return {path.name: path for path in self.paths(*PARTS)}

    @cached_property
    def model(self) -> Model:
        return self.read(names.MODEL, load)

    @cached_property
    def evaluation(self) -> Evaluation:
        from xflex_r.evaluation import Evaluation

        return self.read(names.EVALUATION, Evaluation.load)

    @cached_property
    def bands(self) -> ByDistrict[Bands]:
        return bands_from_table(read_table(self.paths(names.BANDS)[0], text=["district"]))

    def issue(self, recipe: Recipe) -> EnsembleForecast:
        """Make the forecast, with its warnings."""
        self._issued = recipe.issue(self.model, self.table(names.MEMBERS), self.parts)
        return self._issued

    @property
    def forecast(self) -> EnsembleForecast:
        """The forecast that the run has issued. Its warnings are in the manifest."""
        if self._issued is not None:
            return self._issued
        with quietly():
            return self.issue(Recipe.from_settings(self.manifest.steps["forecast"].settings))

    def add_up(self, *, scenarios: int, seed: int) -> NetworkTables:
        """Make the network's totals, with their warnings."""
        copula = self.read(names.COPULA, Copula.load)
        self._network = network_tables(
            self.forecast, copula, bands=self.bands, size=scenarios, seed=seed
        )
        return self._network

    @property
    def network(self) -> NetworkTables | None:
        """The totals that the run has written, if any."""
        if self._network is None and self.paths(names.NETWORK):
            steps = self.manifest.steps
            # The first release drew them within the forecast's step.
            options = (
                steps["network"].settings
                if "network" in steps
                else steps["forecast"].settings["network"]
            )
            with quietly():
                self.add_up(**options)
        return self._network

    def report(self, settings: PageSettings, *, whole: bool = True) -> Report:
        """Return the report, given its step's settings. Only a whole one has the evaluation."""
        from xflex_r.report import Places
        from xflex_r.report.assembly import Workload, assemble

        counted = names.SCREENED_COUNTS if self.paths(names.SCREENED_COUNTS) else names.COUNTS
        counts, past = (self.table(n) if self.paths(n) else None for n in (counted, names.PAST))
        work = (names.CUSTOMERS, names.BACKLOG, names.CLEARING)
        return assemble(
            settings,
            informed(self.model, self.parts),
            forecast=self.forecast if self.paths(names.FORECAST) else None,
            bands=self.bands,
            training=self.training,
            places=self.read(names.PLACES, Places.load),
            counts=counts,
            past=past,
            network=self.network,
            work=Workload(*(self.read(name, _read_by_district) for name in work)),
            sections=self.evaluation_sections() if whole else (),
        )

    def verdict(self) -> list[str]:
        """Return how the backtest, or else the evaluation, found the forecast beside a rule."""
        if self.paths(names.BACKTEST):
            from xflex_r.evaluation import Backtest

            if sentences := self.read(names.BACKTEST, Backtest.load).verdict():
                return sentences
        return self.evaluation.verdict() if self.paths(names.EVALUATION) else []

    def evaluation_sections(self) -> list[Section]:
        if not self.paths(names.EVALUATION, names.SELECTION, names.BACKTEST):
            return []
        from xflex_r.evaluation import Backtest, Selection
        from xflex_r.report.evaluation import evaluation_sections

        return evaluation_sections(
            evaluation=self.evaluation if self.paths(names.EVALUATION) else None,
            selection=self.read(names.SELECTION, Selection.load),
            backtest=self.read(names.BACKTEST, Backtest.load),
        )


def _read_by_district(path: Path) -> pd.DataFrame:
    """Read a table that a step has written, in which only a blank is missing."""
    table = pd.read_csv(path, dtype={"district": str}, keep_default_na=False, na_values=[""])
    dates = table.filter(["date", "clears", "clears_late"])
    return table.assign(**{name: pd.to_datetime(dates[name], format="ISO8601") for name in dates})


def read_report(path: PathLike = ".") -> Report:
    """Return the report of the last run. It needs no R.

    Args:
        path: a project, or a run folder.

    Returns:
        The report, as the run wrote it.

    Raises:
        InputError: the run did not finish, or its files have changed since.
    """
    from xflex_r.report.assembly import PageSettings

    folder = Path(path) if (Path(path) / MANIFEST).exists() else load_project(path).run_folder
    manifest = read_manifest(folder)
    again = "Bring it up to date with xflex-r run."
    if "report" not in manifest.steps:
        raise InputError(f"The run in {folder} did not finish. {again}")
    page = manifest.steps["report"]
    for file in page.inputs:
        place = manifest.path(file)
        if file.is_inside and not (place.is_file() and file_sha256(place) == file.sha256):
            raise InputError(f"{place} has changed since the report was written. {again}")
    stored = dict(page.settings)
    if stored.get("is_replay"):  # This is how earlier releases kept the end of the counts.
        stored["counts_end"] = stored["today"]
    return Results(manifest, lambda: list(manifest.steps)).report(decode(PageSettings, stored))
