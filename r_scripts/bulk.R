# The bulk: additive quantile regression by qgam. Needs formula.R and design.R.

# `log_rates` is "plug-in", qgam's `lsig`, or NULL for qgam's default search, as in the paper.
# `options` are qgam's `argGam`.
fit_bulk <- function(formula, data, levels, log_rates = NULL, options = list(), err = NULL) {
  suppressPackageStartupMessages(library(qgam))
  if (identical(log_rates, "plug-in")) {
    log_rates <- plug_in_log_rates(formula, data, levels, options)
  }
  qgam::mqgam(
    form = formula, data = data, qu = levels, lsig = log_rates, err = err,
    control = list(progress = FALSE), argGam = if (length(options) > 0) options
  )
}

describe_quantile <- function(model, probe) {
  outer <- model$outer.info$conv
  list(
    coefficients = unname(coef(model)),
    covariance = unname(model$Vp),
    edf = unname(model$edf),
    log_rate = model$family$getTheta(),
    bandwidth = mean(model$family$getCo()),
    converged = isTRUE(model$converged) && (is.null(outer) || outer == "full convergence"),
    gradient = if (isTRUE(model$converged)) max(abs(c(0, model$outer.info$grad))),
    aic = model$aic,
    smooth_p_values = smooth_p_values(model$smooth, summary(model)$s.table),
    probe = if (!is.null(probe)) as.numeric(predict(model, newdata = probe))
  )
}

# Each level's fit, with the rates that qgam's search tried and their losses.
describe_quantiles <- function(fit, levels, probe) {
  lapply(levels, function(level) {
    tried <- fit$calibr$store[[match(as.character(level), names(fit$fit))]]
    c(qgam::qdo(fit, level, describe_quantile, probe = probe), list(search = unname(tried)))
  })
}

# The entry point for Python. `probe` holds rows at which Python checks its own predictions.
bulk_as_numbers <- function(terms, columns, levels, probe, log_rates = NULL, options = list(),
                            arg_gam = list(), err = NULL) {
  formula <- build_formula(terms, "y")
  fit <- fit_bulk(formula, build_frame(columns), levels, log_rates, c(options, arg_gam), err)
  list(
    design = qgam::qdo(fit, levels[[1]], describe_design),
    quantiles = describe_quantiles(fit, levels, build_frame(probe))
  )
}

# Learning rates without a search. The posterior and sandwich variances of a quantile agree at
# the rate p (1 - p) / density, and the residuals of a Gaussian fit supply the density.
plug_in_log_rates <- function(formula, data, levels, options = list()) {
  shared <- options[intersect(names(options), c("weights", "knots", "select"))]
  gaussian <- plain_gam(formula, data, shared)
  residual <- residuals(gaussian, type = if (is.null(shared$weights)) "deviance" else "response")
  half_width <- pmin(levels, 1 - levels) / 2
  spread <- quantile(residual, levels + half_width) - quantile(residual, levels - half_width)
  # Tied counts can leave no spread at all.
  spread <- pmax(spread, half_width * sd(residual) / 50)
  unname(log(levels * (1 - levels) * spread / (2 * half_width)))
}
