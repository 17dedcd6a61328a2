"""The names of the files in a project and in its run folder."""

from xflex_r.record import part_names

PROJECT_FILE = "xflex.toml"
#: The column of counts in the training table, whatever its name in the source.
RESPONSE = "faults"

COUNTS = "counts.parquet"
INCIDENTS = "incidents.parquet"
UNCOUNTED = "uncounted.parquet"
ACCOUNT = "counts.txt"
WEATHER = "weather.parquet"
SCREENED_COUNTS = "screened-counts.parquet"
SCREENED_WEATHER = "screened-weather.parquet"
FINDINGS = "screen.csv"
RUN_FINDINGS = "screen-run.csv"
TRAINING = "training.parquet"
BANDS = "bands.csv"
SELECTION = "selection"
MODEL = part_names.MODEL
SUMMARY = "model.txt"
RUNS = "runs.parquet"
ARCHIVE = "archive.parquet"
BIAS = part_names.BIAS
WEIGHTS = part_names.WEIGHTS
EVALUATION = "evaluation"
BACKTEST = "backtest"
CACHE = "cache"
COPULA = "copula.xflex"
MEMBERS = "members.parquet"
FORECAST = "forecast.csv"
MISSING = "missing.csv"
RECENT = part_names.RECENT
PAST = "past.parquet"
RECORD = "record"
REPLAY = "replay"
DOWNLOADS = "downloads"
HISTORY_FILES = "fetched-history.json"
ARCHIVE_FILES = "fetched-archive.json"
RUN_FILES = "fetched-run.json"
ISSUE = "issue.parquet"
HEAD = "head.txt"
SCORED = "scored.parquet"
CUSTOMERS = "customers.csv"
BACKLOG = "backlog.csv"
CLEARING = "clearing.csv"
NETWORK = "network.csv"
PLACES = "places.json"
REPORT = "report.html"
REPORT_JSON = "report.json"
REPORT_GEOJSON = "report.geojson"
#: The tables that other systems would take for today's.
FORECAST_FILES = (FORECAST, MISSING, NETWORK, CUSTOMERS, BACKLOG, CLEARING)
PAGE_FILES = (REPORT, REPORT_JSON, REPORT_GEOJSON)
