"""The issued forecasts: their store, which of them stands for a day, and how they scored."""
