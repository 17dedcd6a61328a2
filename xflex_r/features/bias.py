"""Linear corrections from forecast features to the reanalysis that the models were fitted on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Self, TypedDict

import numpy as np
import pandas as pd

from xflex_r.arrays import Floats, Rows
from xflex_r.errors import InputError, NotFittedError, did_you_mean, listing
from xflex_r.features import bias_kinds as kinds
from xflex_r.features.bias_lines import MIN_DAYS, fit_lines, plausible
from xflex_r.notices import warn
from xflex_r.schema import members as keyed
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.names import as_names, find_column, header_key, matching_headers
from xflex_r.screen.conform import header_for
from xflex_r.screen.declarations import has_passed, only_names_declare
from xflex_r.screen.findings import announce
from xflex_r.screen.history import learn_climates, screen_weather
from xflex_r.screen.past_runs import screen_past_runs
from xflex_r.screen.timeline import Timeline
from xflex_r.storage import PathLike, damaged, read_archive, write_archive

_KIND, _VERSION = "bias", 1
_CELL = ["district", "source", "lead_hours"]
_NEVER_CORRECTED = {header_key(name) for name in (*keyed.MEMBER_KEYS, "day_of_year", "weight")}


class _Kind(TypedDict):
    circular: bool
    limits: list[float]
    inferred: bool


class BiasCorrection:
    """One line for each feature, district, lead time and source (HRES or ENS).

    The ENS line is fitted to the ensemble's mean and applied to each member: fitted to single
    members, their scatter would flatten it, and the ensemble would lose its spread. Past
    runs that the screen doubts are left out, and an implausible line for a wind is not applied.

    Args:
        features: the columns to correct. By default, all measurements that both tables hold.
        circular: directions in degrees, beyond those whose names show it, as ``wd10`` does.
        limits: the least and greatest value of particular features.
        by: the column that names the district.
    """

    def __init__(
        self,
        *,
        features: Iterable[str] | None = None,
        circular: Iterable[str] = (),
        limits: Mapping[str, tuple[float, float]] | None = None,
        by: str = "district",
    ) -> None:
        self.by = by
        self.features = None if features is None else as_names(features)
        self.circular, self.limits = as_names(circular), dict(limits or {})
        for name, (least, most) in self.limits.items():
            if not least < most:
                raise InputError(f"The limits of {name!r} must rise, but are {least}, {most}.")
        self._lines: pd.DataFrame | None = None
        self._kinds: dict[str, _Kind] = {}

    @property
    def lines_(self) -> pd.DataFrame:
        """Each line's days of history, intercept, slope, and RMSE on them before and after."""
        if self._lines is None:
            raise NotFittedError("The bias correction has not been fitted. Call fit first.")
        return self._lines

    def fit(self, members: Any, reanalysis: Any) -> Self:
        """Fit the lines.

        Args:
            members: past runs.
            reanalysis: the same features as they turned out, by district and date.

        Returns:
            This correction.

        Raises:
            InputError: the tables share no feature, or too few days.
        """
        past = keyed.tidy_members(members, by=self.by)
        truth = keyed.tidy_days(reanalysis, "the reanalysis", by=self.by)
        if not has_passed():
            past, truth = _screened(past, truth, self.features)
        keys, groups = keyed.group_forecasts(past)
        days = keyed.matching_days(keys, truth, "the reanalysis")
        case, distinct = pd.factorize(2 * groups + (past["member"].to_numpy() != keyed.HRES))
        cases = keys.iloc[distinct // 2].assign(source=np.where(distinct % 2, "ens", "hres"))
        cases["lead_hours"] = keyed.pooled_leads(cases["lead_hours"])
        by_cell, day = cases.groupby(_CELL), days[distinct // 2]
        cells, cell = by_cell.size().index.to_frame(index=False), by_cell.ngroup().to_numpy()

        parts, found = [], {}
        for name in self._chosen(past, truth):
            forecast = keyed.feature_values(past[find_column(past, name, source="the members")])
            column = truth[find_column(truth, name, source="the reanalysis")]
            observed = np.where(day < 0, np.nan, keyed.feature_values(column)[day])
            if self.features is None and not (np.abs(forecast - observed[case]) > 0).any():
                continue  # Known in advance, as the calendar is.
            found[name] = self._kind(name, np.append(forecast, observed))
            amount = kinds.is_amount(forecast, observed)
            if circular := found[name]["circular"]:
                forecast, observed = (np.exp(1j * np.radians(a)) for a in (forecast, observed))
            lines = fit_lines(
                _means(forecast, case), observed, cell, len(cells), circular=circular, amount=amount
            )
            lines = pd.concat([cells.assign(feature=name), lines], axis=1)
            parts.append(plausible(name, lines))
        if not parts:
            raise InputError(
                "The members and the reanalysis have no measurement in common that differs between "
                f"them. The reanalysis has the columns {listing(truth.columns, 12)}."
            )
        table = pd.concat(parts, ignore_index=True)
        _report_short_history(table, unmatched=int((days < 0).sum()), forecasts=len(days))
        self._lines, self._kinds = table, found
        return self

    def _chosen(self, past: pd.DataFrame, truth: pd.DataFrame) -> list[str]:
        for name in (*self.circular, *self.limits):
            find_column(past, name, source="the members")
        if self.features is not None:
            return list(dict.fromkeys(self.features))
        return [
            name
            for name in past.columns
            if header_key(name) not in _NEVER_CORRECTED
            and matching_headers(list(truth.columns), name)
            and kinds.is_measurement(past[name])
        ]

    def _kind(self, name: str, history: Floats) -> _Kind:
        key = header_key(name)
        if np.isnan(history).all():
            raise InputError(f"The column {name!r} is blank throughout. Leave it out.")
        given = {header_key(each): limits for each, limits in self.limits.items()}
        return {
            "circular": kinds.is_direction(name) or key in map(header_key, self.circular),
            "limits": [
                float(each) for each in given.get(key, kinds.physical_limits(name, history))
            ],
            "inferred": key not in given,
        }

    def apply(self, members: Any) -> pd.DataFrame:
        """Correct members' weather.

        Args:
            members: a table of members.

        Returns:
            Its rows in their order, with each fitted feature that it holds corrected.

        Raises:
            InputError: it holds no such feature, or a district, source or lead time has no line.
        """
        frame, by_feature = keyed.tidy_members(members, by=self.by), self.lines_.groupby("feature")
        held = [name for name in self._kinds if matching_headers(list(frame.columns), name)]
        if not held:
            raise InputError(
                f"The bias correction is for {listing(self._kinds)}; the members have none of them."
            )
        cell = _cells_of(frame, by_feature.get_group(held[0]))
        headers = [find_column(frame, name) for name in held]
        for name, header in zip(held, headers, strict=True):
            lines, raw = by_feature.get_group(name), keyed.feature_values(frame[header])
            values = lines["intercept"].to_numpy()[cell] + lines["slope"].to_numpy()[cell] * raw
            frame[header] = _physical(values, raw, **self._kinds[name])
        kinds.restore_consistency(frame, [h for h in headers if not kinds.is_direction(h)])
        return frame

    def covers(self, members: Any) -> np.ndarray:
        """Tell which members the correction has learned anything for.

        Args:
            members: a table of members.

        Returns:
            For each row, whether its district, source and lead time had enough past forecasts.
        """
        frame = keyed.tidy_members(members, by=self.by)
        held = [name for name in self._kinds if matching_headers(list(frame.columns), name)]
        lines = self.lines_[self.lines_["feature"].isin(held)]
        learned = lines.loc[lines["days"] >= MIN_DAYS, _CELL].drop_duplicates()
        return _cells_of(frame, learned, strict=False) >= 0

    def typical(self, name: str, values: Floats) -> Floats:
        """Return a feature corrected roughly, by the middle one of its lines.

        Args:
            name: the feature. One that has no lines is left as it is.
            values: its forecast values.
        """
        lines = self.lines_[(self.lines_["feature"] == name) & (self.lines_["days"] >= MIN_DAYS)]
        if lines.empty:
            return values
        return np.asarray(lines["intercept"].median() + lines["slope"].median() * values)

    def summary(self) -> str:
        """Return the RMSE on the history before and after, by feature and source."""
        lines = self.lines_[self.lines_["days"] > 0]
        errors = lines.groupby(["feature", "source"])[["slope", "rmse_before", "rmse_after"]].mean()
        table = errors.reset_index().to_string(index=False, float_format="{:.3g}".format)
        return f"Means over districts and lead times, on the days fitted:\n{table}"

    def save(self, path: PathLike) -> None:
        """Write one checksummed file.

        Args:
            path: the file, which is replaced if it exists.
        """
        content = {"lines": self.lines_.to_dict("list"), "kinds": self._kinds, "by": self.by}
        write_archive(path, _KIND, _VERSION, content)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a file written by ``save``.

        Args:
            path: the file.

        Returns:
            The fitted correction.

        Raises:
            ModelFileError: the file is damaged, of another kind, or from a later release.
        """
        _, content = read_archive(path, _KIND, _VERSION)
        try:
            loaded = cls(by=str(content["by"]))
            loaded._lines = lines = pd.DataFrame(content["lines"])
            loaded._kinds = dict(content["kinds"])
            for kind in loaded._kinds.values():
                _physical(np.zeros(1), np.zeros(1), **kind)
            whole = np.isfinite(lines[["intercept", "slope"]].to_numpy(float)).all()
            cells = len(lines[_CELL].drop_duplicates())
            sizes = lines["feature"].value_counts().to_dict()
            if not whole or sizes != dict.fromkeys(loaded._kinds, cells):
                raise ValueError
        except (LookupError, TypeError, ValueError):
            raise damaged(path, "it does not hold a whole bias correction") from None
        return loaded


def _screened(
    past: pd.DataFrame, truth: pd.DataFrame, features: Iterable[str] | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the runs and the days that can be believed, in the days' units."""
    headers = [name for name in truth if header_key(name) not in _NEVER_CORRECTED]
    if features is not None:
        headers = [each for name in features for each in matching_headers(headers, name)]
    shared = [name for name in headers if isinstance(name, str) and header_for(list(past), name)]
    with only_names_declare():  # The units that the user gives are the members'.
        weather = screen_weather(truth, shared, Timeline.of(truth), needed=())
        truth, climates = weather.into(truth), learn_climates(weather)
    sound, findings = screen_past_runs(past, truth, climates)
    announce([*weather.findings, *findings])
    if sound.empty:
        raise InputError("None of the past weather runs can be believed.")
    return sound, truth


def _means(values: Floats, case: Rows) -> Floats:
    """Return the mean of each case's members, which may be complex, leaving out blanks."""
    known = ~np.isnan(values)
    totals = np.zeros(case.max() + 1, values.dtype)
    np.add.at(totals, case[known], values[known])
    with np.errstate(invalid="ignore"):
        return totals / np.bincount(case, known)


def _physical(
    values: Floats, raw: Floats, *, circular: bool, limits: list[float], inferred: bool
) -> Floats:
    if circular:
        return values % 360 % 360  # The first can round up to 360.
    least, most = limits
    if inferred:
        # A forecast of frost shows that a mild history's limit of zero was none.
        return np.clip(values, np.where(raw < least, -np.inf, least), np.maximum(raw, most))
    return np.clip(values, least, most)


def _cells_of(members: pd.DataFrame, cells: pd.DataFrame, *, strict: bool = True) -> Rows:
    """Return the position in ``cells`` of each member's line; unless ``strict``, -1 for none."""
    known = ByDistrict(cells.groupby("district").indices)
    sources = np.where(members["member"] == keyed.HRES, "hres", "ens")
    leads, found = members["lead_hours"].to_numpy(float), np.full(len(members), -1, np.intp)
    fitted_sources, fitted_leads = cells["source"].to_numpy(), cells["lead_hours"].to_numpy(float)
    for (district, source), rows in members.groupby(["district", sources]).indices.items():
        owner = f"the bias correction for {source.upper()} in {district!r}"
        own = known.get(district, np.arange(0))
        own = own[fitted_sources[own] == source]
        if not strict:
            gaps = np.abs(leads[rows, None] - fitted_leads[own])
            rows = rows[(gaps <= keyed.NEAREST_LEAD_HOURS).any(axis=1)]
        elif not len(own):
            raise InputError(
                f"The history had nothing from which to fit {owner}. Fit it again with such rows, "
                f"or leave them out.{did_you_mean(district, set(known) - {district})}"
            )
        if len(rows):
            found[rows] = own[keyed.nearest_leads(leads[rows], fitted_leads[own], owner)]
    return found


def _report_short_history(lines: pd.DataFrame, *, unmatched: int, forecasts: int) -> None:
    short = lines[lines["days"] < MIN_DAYS]
    if len(short) == len(lines):
        raise InputError(
            f"A bias correction needs {MIN_DAYS} past forecasts with reanalysis for a district and "
            f"lead time, and the most here is {lines['days'].max()}. Give a longer history."
        )
    if len(short):
        first = short.iloc[0]
        warn(
            f"{len(short):,} of {len(lines):,} lines have under {MIN_DAYS} days of history, and "
            f"will change nothing. The first is {first['feature']!r} in {first['district']!r}, "
            f"{first['source'].upper()} at {first['lead_hours']:g} h."
        )
    if unmatched:
        warn(f"{unmatched:,} of {forecasts:,} past forecasts have no reanalysis, and are unused.")
