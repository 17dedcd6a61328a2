# Fits qgam's and GJRM's own objects under the user's names, and gives them the model's numbers.
# Needs formula.R, bulk.R, tail.R and imports.R.

# A fit repeats to the last digit on one machine, and to about this across machines.
SAME_FIT <- 2e-3

relative_gap <- function(ours, theirs) max(abs(ours - theirs) / pmax(abs(ours), 1))

# The least change of the coefficients that moves `matrix %*% coefficients` by `gap`.
least_change <- function(matrix, gap) {
  parts <- svd(matrix)
  kept <- parts$d > 1e-11 * parts$d[[1]]
  drop(parts$v[, kept, drop = FALSE] %*% (crossprod(parts$u[, kept, drop = FALSE], gap) / parts$d[kept]))
}

moved_to <- function(target, fitted, matrix) {
  change <- least_change(matrix, target - fitted)
  if (relative_gap(target, fitted + drop(matrix %*% change)) > 1e-8) {
    stop("its terms cannot give the model's predictions. Is this mgcv the version that fitted it?")
  }
  change
}

# Turns our coefficients into R's, whose columns may have other contrasts. NULL if none does.
column_mapping <- function(ours, theirs) {
  if (identical(dim(ours), dim(theirs)) && relative_gap(ours, theirs) < 1e-8) return(diag(ncol(ours)))
  mapping <- matrix(least_change(theirs, ours), ncol(theirs))
  if (relative_gap(ours, theirs %*% mapping) < 1e-8) mapping
}

build_bulk <- function(asked, data) {
  formula <- build_formula(asked$terms, asked$response)
  options <- c(asked$options, asked$arg_gam)
  fit <- fit_bulk(formula, data, asked$levels, asked$log_rates, options, asked$err)
  matrix <- qgam::qdo(fit, asked$levels[[1]], predict, type = "lpmatrix")
  mapping <- if (length(asked$covariances) > 0) column_mapping(asked$matrix, matrix)
  replaces <- !is.null(mapping)
  gaps <- vapply(seq_along(asked$levels), function(at) {
    target <- asked$quantiles[, at]
    level <- fit$fit[[at]]
    fitted <- drop(matrix %*% level$coefficients) + level$offset
    gap <- relative_gap(target, fitted)
    if (gap > 1e-11) {
      level$coefficients <- level$coefficients + moved_to(target, fitted, matrix)
      level$fitted.values <- level$linear.predictors <- target
      if (replaces) level$Vp[] <- mapping %*% asked$covariances[[at]] %*% t(mapping)
      fit$fit[[at]] <<- level
    }
    gap
  }, 0)
  note <- paste(
    "qgam's new fit differs from the model's by %.1e. The object has the model's coefficients,",
    if (replaces) "and its standard errors." else "and the new fit's standard errors."
  )
  list(fit = fit, notes = if (max(gaps) > SAME_FIT) sprintf(note, max(gaps)))
}

build_tail <- function(asked, data) {
  load_deferring_imports("GJRM")
  data[[asked$response]] <- asked$excess
  rows <- data[asked$excess >= 0, , drop = FALSE]
  fit <- fit_tail(asked$terms, rows, asked$family, asked$shape_terms, asked$options, asked$response)
  fit$call[[1]] <- quote(GJRM::gamlss)
  gap <- 0
  same_columns <- TRUE
  used <- 0
  for (equation in seq_along(asked$matrices)) {
    ours <- asked$matrices[[equation]]
    theirs <- predict(fit, eq = equation, type = "lpmatrix")
    own <- used + seq_len(ncol(ours))
    used <- used + ncol(ours)
    target <- drop(ours %*% asked$coefficients[own])
    fitted <- drop(theirs %*% fit$coefficients[own])
    gap <- max(gap, relative_gap(target, fitted))
    same_columns <- same_columns && relative_gap(ours, theirs) < 1e-8
    if (gap > 1e-11) {
      fit$coefficients[own] <- fit$coefficients[own] + moved_to(target, fitted, theirs)
      fit[[paste0("eta", equation)]][] <- target
    }
  }
  if (gap <= SAME_FIT) return(list(fit = fit))
  replaces <- same_columns && !is.null(asked$covariance)
  if (replaces) fit$Vb[] <- asked$covariance
  if (!is.null(fit$sigma)) fit$sigma[] <- fit$sigma2[] <- exp(fit$eta2)
  why <- if (is.null(asked$repair)) "differs from the model's" else paste("was replaced, as", asked$repair)
  list(fit = fit, notes = paste0(
    "GJRM's own tail fit ", why, ". The object has the model's coefficients",
    if (replaces) " and covariance", ", and GJRM's gradient and likelihood."
  ))
}

build_fit <- function(request) {
  data <- build_frame(request$columns)
  bulk <- build_bulk(request$bulk, data)
  tail <- if (!is.null(request[["tail"]])) build_tail(request$tail, data)
  renamed <- setNames(request$renamed$to, request$renamed$from)
  renamed <- renamed[renamed != names(renamed)]
  others <- if (request$method != "paper") {
    paste(
      "The", request$method, "method adjusts these fits before it forecasts, so R's predictions",
      "are not its forecasts."
    )
  }
  said <- sprintf("In R, the column '%s' is called %s.", names(renamed), renamed)
  list(
    bulk = bulk$fit, tail = tail$fit, tail_level = request$tail_level, method = request$method,
    data = data, renamed = renamed, notes = c(said, bulk$notes, tail$notes, others)
  )
}

# The entry point for Python. It returns each fit's notes.
save_fits <- function(path, requests, districts = NULL) {
  fits <- lapply(requests, build_fit)
  saveRDS(if (is.null(districts)) fits[[1]] else setNames(fits, districts), path)
  lapply(fits, `[[`, "notes")
}
