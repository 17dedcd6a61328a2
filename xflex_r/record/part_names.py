"""The files that turn members into a forecast, by their names in a run folder and in an issue."""

MODEL = "model.xflex"
BIAS = "bias.xflex"
WEIGHTS = "weights.xflex"
RECENT = "recent.parquet"
