# Fits one exported model, and compares it with its record. Needs formula.R, bulk.R and tail.R.

read_texts <- function(folder, name) {
  utils::read.csv(
    file.path(folder, name),
    colClasses = "character", na.strings = character(), check.names = FALSE, encoding = "UTF-8"
  )
}

read_numbers <- function(folder, name) {
  as.data.frame(lapply(read_texts(folder, name), as.numeric))
}

split_words <- function(text) strsplit(text, " ", fixed = TRUE)[[1]]

read_terms <- function(folder, part) {
  rows <- read_texts(folder, "terms.csv")
  lapply(which(rows$part == part), function(row) {
    cells <- lapply(rows[row, ], split_words)
    options <- list(
      k = as.numeric(cells$k), bs = cells$bs, m = as.numeric(cells$m), fx = as.logical(cells$fx)
    )
    term <- c(cells[c("smooth", "variables", "by")], list(options = Filter(length, options)))
    Filter(length, term)
  })
}

read_part <- function(folder, part, variables) {
  columns <- as.list(read_numbers(folder, paste0(part, ".csv")))
  factors <- variables[variables$part == part & nzchar(variables$level), ]
  for (alias in unique(factors$alias)) {
    levels <- factors$level[factors$alias == alias]
    columns[[alias]] <- list(codes = columns[[alias]], levels = levels)
  }
  build_frame(columns)
}

shape_of <- function(coefficients, family) {
  switch(family, DGP = coefficients[[1]], DGPII = exp(coefficients[[1]]), DGP0 = 0)
}

# Unlike GJRM's likelihood, this one is zero when any count lies outside the support.
pareto_log_likelihood <- function(y, shape, scale) {
  log_survival <- function(z) {
    if (shape == 0) -z / scale else -log1p(pmax(shape * z / scale, -1)) / shape
  }
  total <- sum(log_survival(y) + log(-expm1(log_survival(y + 1) - log_survival(y))))
  if (is.finite(total) && shape > -1) total else -Inf
}

# Climbs from the recorded coefficients and from a constant tail, and keeps the higher peak.
maximise_tail <- function(folder, y, family) {
  design <- as.matrix(read_numbers(folder, "repair-matrix.csv"))
  recorded <- read_numbers(folder, "repair-coefficients.csv")
  penalty <- as.matrix(recorded[-1])
  log_scale <- function(beta) drop(design %*% utils::tail(beta, ncol(design)))
  loss <- function(beta) {
    fit <- pareto_log_likelihood(y, shape_of(beta, family), exp(log_scale(beta)))
    drop(beta %*% penalty %*% beta) / 2 - fit
  }
  constant <- c(if (family != "DGP0") 0.1, log(mean(y) + 0.5), rep(0, ncol(design) - 1))
  peaks <- lapply(list(recorded$coefficient, constant), nlminb, objective = loss)
  best <- peaks[[which.min(vapply(peaks, `[[`, 0, "objective"))]]
  c(best, list(shape = shape_of(best$par, family), log_scale = log_scale(best$par)))
}

replay_fits <- function(folder, model) {
  variables <- read_texts(folder, "variables.csv")
  data <- list(bulk = read_part(folder, "bulk", variables))
  fits <- list(levels = as.numeric(split_words(model$levels)), variables = variables)
  fits$bulk <- fit_bulk(
    build_formula(read_terms(folder, "bulk"), "y"), data$bulk,
    levels = as.numeric(split_words(model$called_levels)),
    log_rates = if (nzchar(model$log_rates)) model$log_rates
  )
  if (nzchar(model$family)) {
    data$tail <- read_part(folder, "tail", variables)
    terms <- read_terms(folder, "tail")
    fits$tail <- tryCatch(fit_tail(terms, data$tail, model$family), error = identity)
    if (nzchar(model$repair)) fits$repaired <- maximise_tail(folder, data$tail$y, model$family)
  }
  c(fits, list(data = data))
}

# Prints one line of the comparison, and returns whether it passes.
report_line <- function(name, passes, text) {
  cat(sprintf("  %-16s%s%s\n", name, if (isTRUE(passes)) "" else "DIFFERENT: ", text))
  isTRUE(passes)
}

report_gap <- function(name, refitted, recorded, model) {
  gap <- max(abs(refitted - recorded) / pmax(abs(recorded), 1))
  passes <- isTRUE(gap <= as.numeric(model$wide))
  word <- if (!passes) "" else if (gap <= as.numeric(model$tight)) "identical: " else "close: "
  report_line(name, passes, sprintf("%slargest difference %.1e", word, gap))
}

compare_versions <- function(model) {
  packages <- c("qgam", "mgcv", if (nzchar(model$family)) "GJRM")
  vapply(packages, function(name) {
    today <- package_version_or_blank(name)
    same <- package_version(today) == package_version(model[[name]])
    report_line(name, same, paste0(today, ", recorded ", model[[name]]))
  }, NA)
}

# The paper's exceedances are y - ceiling(q). Next to a whole number, rounding can move the ceiling.
compare_thresholds <- function(quantile, recorded, model) {
  flipped <- ceiling(quantile) != recorded
  distance <- pmax(quantile - recorded, recorded - 1 - quantile) / pmax(abs(quantile), 1)
  passes <- all(distance <= as.numeric(model$wide))
  text <- if (any(flipped)) paste(sum(flipped), "rows have another ceiling") else "identical"
  if (any(flipped) && passes) text <- paste(text, "as they lie next to a whole number", sep = ", ")
  report_line("thresholds", passes, text)
}

compare_tail <- function(fits, log_scale, model) {
  failed <- inherits(fits$tail, "error")
  if (nzchar(model$repair)) {
    now <- if (failed) "an error" else signif(shape_of(fits$tail$coefficients, model$family), 4)
    story <- paste0(model$repair, " Here GJRM gives ", now, ". Use fits$repaired.")
    cat(strwrap(story, 96, prefix = "  "), sep = "\n")
    gap <- abs(-fits$repaired$objective - as.numeric(model$log_likelihood))
    passes <- gap <= as.numeric(model$likelihood_limit)
    likelihood <- report_line("log likelihood", passes, sprintf("within %.1e of the maximum", gap))
    refit <- fits$repaired
  } else if (failed) {
    return(report_line("tail", FALSE, paste("GJRM stopped:", conditionMessage(fits$tail))))
  } else {
    equation <- if (model$family == "DGP0") 1 else 2
    likelihood <- TRUE
    refit <- list(
      shape = shape_of(fits$tail$coefficients, model$family),
      log_scale = as.numeric(predict(fits$tail, eq = equation, newdata = fits$data$tail))
    )
  }
  c(
    likelihood, report_gap("shape", refit$shape, as.numeric(model$shape), model),
    report_gap("log scale", refit$log_scale, log_scale, model)
  )
}

compare_fits <- function(fits, folder, model) {
  recorded <- read_numbers(folder, "recorded.csv")
  quantiles <- vapply(fits$levels, function(level) {
    as.numeric(qgam::qdo(fits$bulk, level, predict, newdata = fits$data$bulk))
  }, numeric(nrow(recorded)))
  passes <- c(
    compare_versions(model),
    report_gap("quantiles", quantiles, as.matrix(recorded[seq_along(fits$levels)]), model)
  )
  if (nzchar(model$family)) {
    if (model$method == "paper") {
      top <- quantiles[, match(as.numeric(model$tail_level), fits$levels)]
      passes <- c(passes, compare_thresholds(top, fits$data$bulk$y - recorded$excess, model))
    }
    passes <- c(passes, compare_tail(fits, recorded$log_scale[recorded$excess >= 0], model))
  }
  all(passes)
}
