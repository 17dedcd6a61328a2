# The tail: a discrete generalized Pareto regression by GJRM. Needs formula.R, design.R and imports.R.

# `data[[response]]` holds the exceedances. The first equation is the shape, which DGP0 does not
# have. `options` are GJRM's `weights` and `knots`.
fit_tail <- function(terms, data, family, shape_terms = list(), options = list(), response = "y") {
  suppressPackageStartupMessages(library(GJRM))
  equations <- if (family == "DGP0") {
    list(build_formula(terms, response))
  } else {
    list(build_formula(shape_terms, response), build_formula(terms))
  }
  # GJRM evaluates its own call again, so the call must hold values, not our local names.
  do.call(GJRM::gamlss, c(list(formula = equations, data = data, family = family), options))
}

scale_equation <- function(family) if (family == "DGP0") 1 else 2

describe_tail <- function(fit, family, probe) {
  size <- length(fit$coefficients)
  penalty <- fit$fit$S.h
  predicted <- function(equation) {
    if (!is.null(probe)) as.numeric(predict(fit, eq = equation, newdata = probe))
  }
  list(
    coefficients = unname(fit$coefficients),
    penalty = if (is.matrix(penalty)) penalty else matrix(0, size, size),
    covariance = unname(fit$Vb),
    edf = diag(fit$F),
    largest_gradient = max(abs(fit$fit$gradient)),
    smallest_curvature = min(eigen(fit$fit$hessian, symmetric = TRUE)$values),
    smooth_p_values = smooth_p_values(
      c(fit$gam1$smooth, fit$gam2$smooth), do.call(rbind, summary(fit)[c("tableNP1", "tableNP2")])
    ),
    probe = predicted(scale_equation(family)),
    shape_probe = if (length(fit$gam1$coefficients) > 1) predicted(1)
  )
}

# The entry point for Python. The terms come from plain gams, so that Python can still fit
# them when GJRM fails.
tail_as_numbers <- function(terms, columns, family, probe, options = list(), shape_terms = list()) {
  load_deferring_imports("GJRM")
  data <- build_frame(columns)
  probe <- build_frame(probe)
  describe_plain <- function(terms) {
    plain <- plain_gam(build_formula(terms, "y"), data, options)
    list(
      design = describe_design(plain), penalties = penalty_matrices(plain),
      coefficients = unname(coef(plain)), probe = as.numeric(predict(plain, newdata = probe))
    )
  }
  c(describe_plain(terms), list(
    shape = if (length(shape_terms) > 0) describe_plain(shape_terms),
    gjrm = tryCatch(
      describe_tail(fit_tail(terms, data, family, shape_terms, options), family, probe),
      error = function(error) list(error = conditionMessage(error))
    )
  ))
}
