# The side of benchmarks/authors.py that calls an installed xflex4cast.
# Usage: Rscript authors.R JOB ARGUMENT...
suppressPackageStartupMessages(library(xflex4cast))
nine_levels <- c(0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999, 0.9999)

fit_one <- function(rows, bulk, tail, level = 0.9) {
  fit(
    define_xflex4cast(as.formula(bulk), c(0.05, 0.25, 0.5), TRUE, as.formula(tail), level),
    copy(rows)
  )
}

cdf_table <- function(model, rows, top) {
  forecast(model, copy(rows)[, fit_data_row := .I], "fit_data_row", max_quantile_predicted = top)
}

jobs <- list(
  # Fits each district, and writes the CDF of its first rows.
  fit = function(data, bulk, tail, output) {
    cdfs <- lapply(split(fread(data), by = "district"), function(rows) {
      cdf_table(fit_one(rows, bulk, tail), head(rows, 20), 120)
    })
    fwrite(rbindlist(cdfs, idcol = "district"), output)
  },
  # One pass of a loop over candidates and years, without the time to load the package.
  candidate = function(train, test, bulk, tail, level, output) {
    seconds <- system.time({
      model <- fit_one(fread(train), bulk, tail, as.numeric(level))
      cdfs <- cdf_table(model, fread(test), 100)
    })[["elapsed"]]
    fwrite(cdfs[x == 20][, seconds := seconds], output)
  },
  # Scenario one without EDGP, in the steps of the authors' own script.
  replication = function(output) {
    set.seed(1)
    seconds <- system.time({
      samples <- lapply(1:2, function(i) {
        simulation_scenario_one(5000, probs = nine_levels, beta_scale_dgamma = c(1, 2))
      })
      test <- samples[[2]]$data[, fit_data_row := .I]
      errors <- lapply(c(qgam = FALSE, xflex = TRUE), function(with_tail) {
        model <- define_xflex4cast(y ~ s(x1, k = 10), nine_levels, with_tail, ~1, 0.9)
        found <- predict(fit(model, samples[[1]]$data), test, "fit_data_row")
        median <- found[quantile == 0.5][order(fit_data_row), value]
        sqrt(mean((round(median) - samples[[2]]$true_quantiles[, 3])^2))
      })
    })[["elapsed"]]
    fwrite(data.table(seconds = seconds, median_rmse = errors$xflex), output)
  },
  # Band probabilities and seven quantiles, without the time to fit.
  predict = function(train, new, bulk, tail, output) {
    model <- fit_one(fread(train), bulk, tail)
    model$tail_quantiles <- c(0.95, 0.99, 0.999)
    rows <- fread(new)[, fit_data_row := .I]
    seconds <- system.time({
      cdfs <- cdf_table(model, rows, 100)[x %in% c(20, 100)]
      predict(model, rows, "fit_data_row")
    })[["elapsed"]]
    fwrite(cdfs[, seconds := seconds], output)
  }
)

arguments <- commandArgs(TRUE)
invisible(do.call(jobs[[arguments[[1]]]], as.list(arguments[-1])))
