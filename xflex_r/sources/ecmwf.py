"""ECMWF's open data. Each step's index tells which bytes of its GRIB file hold which field."""

from __future__ import annotations

import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

from xflex_r.errors import InputError, Setting, listing
from xflex_r.notices import warn
from xflex_r.progress import progress
from xflex_r.sources import clock
from xflex_r.sources.clock import time_text
from xflex_r.sources.console import say, size_text
from xflex_r.sources.folder import Receipt, require_packages
from xflex_r.sources.grib_box import cut_field
from xflex_r.sources.http import (
    Answer,
    BadAnswerError,
    FailedRequestError,
    Http,
    SourceUnavailableError,
    checked_address,
    connections,
)
from xflex_r.sources.runs import FetchedRun, RunShelf
from xflex_r.sources.wanted import CELL, Order, box_around, choose_variables
from xflex_r.storage import atomic_path

CREDIT = (
    "Based on data and products of the European Centre for Medium-Range Weather Forecasts "
    "(ECMWF), www.ecmwf.int, under CC BY 4.0, and changed by this analysis."
)
#: Tried in this order. The mirrors also keep the runs that ECMWF's own server has dropped.
MIRRORS = {
    "ecmwf": "https://data.ecmwf.int/forecasts",
    "aws": "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com",
    "google": "https://storage.googleapis.com/ecmwf-open-data",
}
#: Our name: those in the index, the preferred first. The gust's changes within a run.
_PARAMETERS = {
    "u10": ("10u",),
    "v10": ("10v",),
    "fg10": ("10fg3", "10fg", "max_i10fg"),
    "t2m": ("2t",),
    "d2m": ("2d",),
    "tp": ("tp",),
    "swvl1": ("vsw", "swvl1"),
    "sd": ("sd",),
    "cape": ("cape", "mucape"),
}
_EMPTY_AT_THE_START = ("fg10", "tp")
_STEP_HOURS = 3
_MEMBERS = 50
_BETWEEN_RUNS = timedelta(hours=6)
_RUNS_TO_TRY = 16
#: From this day the deterministic runs of 06 and 18 UTC are in the stream oper, and not scda.
_CYCLE_50R1 = datetime(2026, 5, 12)
#: Where those runs ended, until they were lengthened.
_SHORT_RUN_HOURS = 90
_MAX_INDEX_BYTES = 30_000_000
_MAX_FIELD_BYTES = 100_000_000
_BYTES_A_REQUEST = 16_000_000
_BYTES_A_FIELD = 800_000
_PUBLISHED_AFTER = timedelta(hours=9)
_ABSENT = (404,)


class _IncompleteError(SourceUnavailableError):
    def __init__(self, run: datetime, sign: str) -> None:
        super().__init__(f"ECMWF's run of {time_text(run)} is only partly published: {sign}.")


class _Field(NamedTuple):
    url: str
    offset: int
    length: int
    step: int
    #: 0 for the deterministic run, which is also the ensemble's control.
    member: int
    variable: str

    @property
    def name(self) -> str:
        return f"{self.step}-{self.member}-{self.variable}"


class EcmwfForecast:
    """The ensemble's 50 members and the deterministic run, cut to the sites' box."""

    def __init__(self, order: Order) -> None:
        require_packages("eccodes")
        self._roots = _servers(order.base_url, order.mirror)
        self._box, hours = box_around(order.points, CELL), order.hours
        self._steps = range(0, hours + _STEP_HOURS, _STEP_HOURS)
        self._indexes: dict[str, list[_Field] | None] = {}
        self._failures: dict[str, str] = {}
        self._refusal = ""
        is_official = set(self._roots) <= set(MIRRORS.values())
        # Its servers are known to answer 401 or 403 at random.
        self.http = Http("ECMWF", redirects=is_official, keyless=True)
        self.receipt = Receipt(
            provider="ecmwf",
            product="open-data",
            credit=CREDIT,
            variables=choose_variables(order.variables, _PARAMETERS, "ECMWF's open data"),
            box=self._box,
            hours=self._steps[-1],
        )

    def daily_cost(self) -> str:
        """Say how much a day's runs are to download."""
        fields = len(self._steps) * (_MEMBERS + 1) * len(self.receipt.variables)
        size = fields * _BYTES_A_FIELD
        return (
            f"ECMWF: up to about {size_text(4 * size)} a day, for 4 weather runs of "
            f"{size_text(size)}, however few the sites."
        )

    def fetch(self, shelf: RunShelf, base_time: datetime | None) -> FetchedRun:
        """Return a named run, or the latest that any server has whole."""
        now = clock.now()
        newest = now - (now - datetime.min) % _BETWEEN_RUNS
        recent = [newest - back * _BETWEEN_RUNS for back in range(_RUNS_TO_TRY)]
        passed_over: list[str] = []
        for run in [base_time] if base_time else recent:
            if found := shelf.held(run) or self._from_any_server(shelf, run, passed_over):
                if newer := [each for each in passed_over if time_text(run) not in each]:
                    warn(f"{newer[0]} The run of {time_text(run)} is the latest whole one.")
                return found
        absent = (
            f"ECMWF has no run of {time_text(base_time)}. A run is published 7 to 9 hours after "
            "its start, and ECMWF's own server keeps it for only a few days."
            if base_time
            else f"ECMWF has no whole run from the last {_RUNS_TO_TRY // 4} days."
        )
        causes = [*passed_over[:1], *self._failures.values()]
        if base_time and passed_over:
            raise SourceUnavailableError(" ".join(causes))
        raise SourceUnavailableError(" ".join([absent, *(causes or ["Check the address."])]))

    def _from_any_server(
        self, shelf: RunShelf, run: datetime, passed_over: list[str]
    ) -> FetchedRun | None:
        """Ask every server for a run before an older one will do. One that fails is left out."""
        for root in [each for each in self._roots if each not in self._failures]:
            self._refusal = ""
            try:
                if self._is_begun(root, run):
                    return shelf.add(run, partial(self._build, run, self._plan(root, run)))
                if self._refusal and clock.now() - run > _PUBLISHED_AFTER:
                    passed_over.append(f"The run of {time_text(run)} is refused. {self._refusal}")
            except _IncompleteError as error:
                passed_over.append(f"{error} {self._refusal}".strip())
            except SourceUnavailableError as error:
                self._failures[root] = str(error)
                if len(self._failures) == len(self._roots):
                    raise SourceUnavailableError(" ".join(self._failures.values())) from None
                say(f"{error} Trying another server.")
        return None

    def _is_begun(self, root: str, run: datetime) -> bool:
        files = [(0, False), (self._steps[-1], True)]
        return any(self._index(root, run, *each) is not None for each in files)

    def _plan(self, root: str, run: datetime) -> list[_Field]:
        """List every field before any is fetched, since a run appears step by step."""
        if self._index(root, run, self._steps[-1], True) is None:
            raise _IncompleteError(run, f"the ensemble has no step of {self._steps[-1]} h")
        files = [(step, ensemble) for step in self._steps for ensemble in (False, True)]
        indexes = {}
        with progress("Reading ECMWF's indexes", len(files)) as advance, connections() as pool:
            found = pool.map(lambda each: self._index(root, run, *each), files)
            for file, index in zip(files, found, strict=True):
                indexes[file] = index
                advance()
        late = [file for file in files if file[0] > _SHORT_RUN_HOURS and not file[1]]
        if late and run.hour % 12 and all(indexes[file] is None for file in late):
            warn(f"The deterministic run of {time_text(run)} ends at {_SHORT_RUN_HOURS} h.")
            files = [file for file in files if file not in late]

        fields = [field for file in files for field in indexes[file] or ()]
        members = {field.member for field in fields} - {0}
        for step, ensemble in files:
            part = "the ensemble" if ensemble else "the deterministic run"
            if (index := indexes[step, ensemble]) is None:
                raise _IncompleteError(run, f"{part} has no step of {step} h")
            held = {(field.variable, field.member) for field in index}
            for name in self.receipt.variables:
                wanted = {(name, member) for member in ((members or {1}) if ensemble else {0})}
                if wanted <= held or (step == 0 and name in _EMPTY_AT_THE_START):
                    continue
                if fields and all(field.variable != name for field in fields):
                    raise InputError(
                        f"ECMWF's run of {time_text(run)} has no {name}. Choose other ",
                        Setting("features"),
                        ".",
                    )
                raise _IncompleteError(run, f"{part} lacks fields of {name} at {step} h")
        if len(members) < _MEMBERS:
            warn(f"ECMWF's ensemble has {len(members)} members, where {_MEMBERS} are usual.")
        return fields

    def _index(self, root: str, run: datetime, step: int, ensemble: bool) -> list[_Field] | None:
        """Return the wanted fields of one file in their order there, or None if it is absent."""
        stream = "enfo" if ensemble else "scda" if run.hour % 12 and run < _CYCLE_50R1 else "oper"
        stem = (
            f"{root}/{run:%Y%m%d/%H}z/ifs/0p25/{stream}/"
            f"{run:%Y%m%d%H}0000-{step}h-{stream}-{'ef' if ensemble else 'fc'}"
        )
        skipped = _EMPTY_AT_THE_START if step == 0 else ()
        variables = [name for name in self.receipt.variables if name not in skipped]

        def read(answer: Answer) -> list[_Field] | None:
            if answer.status in _ABSENT:
                return None
            try:
                return _listed(answer.body, f"{stem}.grib2", step, ensemble, variables)
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
                raise answer.is_not("a whole index") from None

        if stem not in self._indexes:
            try:
                index = self.http.ask(f"{stem}.index", read, limit=_MAX_INDEX_BYTES, allow=_ABSENT)
            except FailedRequestError as error:
                # A bucket that may not be listed answers 403, every time, for a file that it lacks.
                if error.status != 403:
                    raise
                index, self._refusal = None, str(error)
            self._indexes[stem] = index
        return self._indexes[stem]

    def _build(self, run: datetime, fields: list[_Field], work: Path) -> list[Path]:
        lacking = [field for field in fields if not _is_kept(work / field.name)]
        say(
            f"Fetching {size_text(sum(field.length for field in lacking))} from ECMWF: "
            f"{len(lacking):,} fields of the run of {time_text(run)}. Only the sites' area is kept."
        )
        with progress("Fetching ECMWF's fields", len(lacking)) as advance, connections() as pool:
            for count in pool.map(partial(self._get, run, work), _neighbours(lacking)):
                advance(count)
        with atomic_path(work / "run.grib2") as temporary, temporary.open("wb") as file:
            file.writelines((work / field.name).read_bytes() for field in fields)
        return [work / "run.grib2"]

    def _get(self, run: datetime, work: Path, fields: list[_Field]) -> int:
        start, size = fields[0].offset, sum(field.length for field in fields)

        def read(answer: Answer) -> None:
            if answer.status in (*_ABSENT, 416):
                raise _IncompleteError(run, f"the file of {fields[0].step} h is absent or short")
            if len(answer.body) != size:
                raise answer.is_not(f"the {size:,} bytes that we asked for")
            for field in fields:
                whole = answer.body[field.offset - start :][: field.length]
                (work / field.name).write_bytes(cut_field(whole, self._box, run))

        # One range at a time, since the mirrors take no more.
        headers = {"Range": f"bytes={start}-{start + size - 1}", "Accept-Encoding": "identity"}
        self.http.ask(fields[0].url, read, limit=size, allow=(*_ABSENT, 416), headers=headers)
        return len(fields)


def _servers(base_url: str | None, mirror: str | None) -> list[str]:
    """Return the addresses to try, in order. With ``base_url``, none is ECMWF's own."""
    usual = [base_url] if base_url else list(MIRRORS.values())
    if mirror is None:
        return usual
    if "://" in mirror:
        first = checked_address(mirror, Setting("mirror")).rstrip("/")
    elif mirror not in MIRRORS:
        raise InputError(
            Setting("mirror"), f" must be an address, or one of {listing(MIRRORS)}, not {mirror!r}."
        )
    elif base_url:
        raise InputError(
            Setting("mirror", mirror),
            " is one of ECMWF's own servers, so it cannot go with ",
            Setting("base_url"),
            ".",
        )
    else:
        first = MIRRORS[mirror]
    return list(dict.fromkeys([first, *usual]))


def _listed(
    index: bytes, url: str, step: int, ensemble: bool, variables: list[str]
) -> list[_Field]:
    names = {each: name for name in variables for each in _PARAMETERS[name]}
    entries = [json.loads(line) for line in index.splitlines() if line.strip()]
    entries = [
        entry
        for entry in entries
        if entry["param"] in names
        and entry["type"] == ("pf" if ensemble else "fc")
        and str(entry.get("levelist", 1)) in ("0", "1")
    ]
    fields = {}
    # A preferred parameter comes later, and so replaces its rival.
    for entry in sorted(entries, key=lambda each: -list(names).index(each["param"])):
        member = int(entry["number"]) if ensemble else 0
        offset, length = int(entry["_offset"]), int(entry["_length"])
        if offset < 0 or not 0 < length <= _MAX_FIELD_BYTES:
            raise BadAnswerError(f"lists a field of {length:,} bytes, which cannot be right")
        field = _Field(url, offset, length, step, member, names[entry["param"]])
        fields[field.name] = field
    return sorted(fields.values())


def _neighbours(fields: list[_Field]) -> Iterator[list[_Field]]:
    """Group the fields that follow one another in a file, each group for one request."""
    group: list[_Field] = []
    for field in fields:
        if group and (
            (group[-1].url, group[-1].offset + group[-1].length) != (field.url, field.offset)
            or field.offset + field.length - group[0].offset > _BYTES_A_REQUEST
        ):
            yield group
            group = []
        group.append(field)
    if group:
        yield group


def _is_kept(path: Path) -> bool:
    return path.exists() and path.read_bytes().endswith(b"7777")
