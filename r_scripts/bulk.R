# The bulk: additive quantile regression by qgam. Needs formula.R and design.R.

# `log_rates` is "plug-in", or NULL for qgam's default search, as in the paper.
fit_bulk <- function(formula, data, levels, log_rates = NULL) {
  suppressPackageStartupMessages(library(qgam))
  if (identical(log_rates, "plug-in")) log_rates <- plug_in_log_rates(formula, data, levels)
  qgam::mqgam(
    form = formula, data = data, qu = levels, lsig = log_rates, control = list(progress = FALSE)
  )
}

describe_quantile <- function(model, probe) {
  outer <- model$outer.info$conv
  list(
    coefficients = unname(coef(model)),
    standard_errors = sqrt(pmax(diag(model$Vp), 0)),
    edf = unname(model$edf),
    log_rate = model$family$getTheta(),
    converged = isTRUE(model$converged) && (is.null(outer) || outer == "full convergence"),
    probe = as.numeric(predict(model, newdata = probe))
  )
}

# The entry point for Python. `probe` holds rows at which Python checks its own predictions.
bulk_as_numbers <- function(terms, columns, levels, probe, log_rates = NULL) {
  formula <- build_formula(terms, "y")
  fit <- fit_bulk(formula, build_frame(columns), levels, log_rates)
  probe <- build_frame(probe)
  list(
    design = qgam::qdo(fit, levels[[1]], describe_design),
    quantiles = lapply(levels, function(level) {
      qgam::qdo(fit, level, describe_quantile, probe = probe)
    })
  )
}

# Learning rates without a search. The posterior and sandwich variances of a quantile agree at
# the rate p (1 - p) / density, and the residuals of a Gaussian fit supply the density.
plug_in_log_rates <- function(formula, data, levels) {
  residual <- residuals(mgcv::gam(formula, data = data))
  half_width <- pmin(levels, 1 - levels) / 2
  spread <- quantile(residual, levels + half_width) - quantile(residual, levels - half_width)
  # Tied counts can leave no spread at all.
  spread <- pmax(spread, half_width * sd(residual) / 50)
  unname(log(levels * (1 - levels) * spread / (2 * half_width)))
}
