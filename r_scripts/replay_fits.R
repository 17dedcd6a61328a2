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

# Each row is a value, or the length of a list or vector whose entries follow it.
read_arguments <- function(folder) {
  rows <- read_texts(folder, "arguments.csv")
  done <- 0
  read_entry <- function() {
    done <<- done + 1
    type <- rows$type[[done]]
    value <- rows$value[[done]]
    if (!type %in% c("list", "vector")) {
      return(switch(type, text = value, flag = as.logical(value), number = as.numeric(value)))
    }
    entries <- vector("list", as.integer(value))
    labels <- character(length(entries))
    for (at in seq_along(entries)) {
      labels[[at]] <- rows$name[[done + 1]]
      entries[at] <- list(read_entry())
    }
    if (any(nzchar(labels))) names(entries) <- labels
    if (type == "vector") unlist(entries) else entries
  }
  read_entry()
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

shape_of <- function(predictor, family) {
  switch(family, DGP = predictor, DGPII = exp(predictor), DGP0 = 0)
}

# The mean shape of a fit by GJRM, over its exceedances.
fitted_shape <- function(fit, family) mean(shape_of(fit$eta1, family))

# Unlike GJRM's likelihood, this one is zero when any count lies outside the support.
pareto_log_likelihood <- function(y, shape, scale, weights) {
  log_survival <- function(z) {
    if (all(shape == 0)) -z / scale else -log1p(pmax(shape * z / scale, -1)) / shape
  }
  total <- sum(weights * (log_survival(y) + log(-expm1(log_survival(y + 1) - log_survival(y)))))
  if (is.finite(total) && all(shape > -1)) total else -Inf
}

# Climbs from the recorded coefficients and from a constant tail, and keeps the higher peak.
maximise_tail <- function(folder, y, family, weights) {
  design <- as.matrix(read_numbers(folder, "repair-matrix.csv"))
  of_shape <- matrix(1, length(y), family != "DGP0")
  if (file.exists(file.path(folder, "repair-shape-matrix.csv"))) {
    of_shape <- as.matrix(read_numbers(folder, "repair-shape-matrix.csv"))
  }
  if (is.null(weights)) weights <- 1
  shape <- function(beta) shape_of(drop(of_shape %*% beta[seq_len(ncol(of_shape))]), family)
  recorded <- read_numbers(folder, "repair-coefficients.csv")
  penalty <- as.matrix(recorded[-1])
  log_scale <- function(beta) drop(design %*% utils::tail(beta, ncol(design)))
  loss <- function(beta) {
    fit <- pareto_log_likelihood(y, shape(beta), exp(log_scale(beta)), weights)
    drop(beta %*% penalty %*% beta) / 2 - fit
  }
  first_only <- function(value, columns) value * (seq_len(ncol(columns)) == 1)
  constant <- c(first_only(0.1, of_shape), first_only(log(mean(y) + 0.5), design))
  peaks <- lapply(list(recorded$coefficient, constant), nlminb, objective = loss)
  best <- peaks[[which.min(vapply(peaks, `[[`, 0, "objective"))]]
  c(best, list(shape = mean(shape(best$par)), log_scale = log_scale(best$par)))
}

replay_fits <- function(folder, model) {
  variables <- read_texts(folder, "variables.csv")
  data <- list(bulk = read_part(folder, "bulk", variables))
  fits <- list(levels = as.numeric(split_words(model$levels)), variables = variables)
  given <- read_arguments(folder)
  fits$bulk <- fit_bulk(
    build_formula(given$bulk$terms, "y"), data$bulk,
    levels = as.numeric(split_words(model$called_levels)),
    log_rates = given$bulk$log_rates, err = given$bulk$err,
    options = c(given$bulk$options, given$bulk$arg_gam)
  )
  if (nzchar(model$family)) {
    data$tail <- read_part(folder, "tail", variables)
    own <- given$tail
    fits$tail <- tryCatch(
      fit_tail(own$terms, data$tail, model$family, own$shape_terms, own$options),
      error = identity
    )
    if (nzchar(model$repair)) {
      fits$repaired <- maximise_tail(folder, data$tail$y, model$family, own$options$weights)
    }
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
    now <- if (failed) "an error" else signif(fitted_shape(fits$tail, model$family), 4)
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
      shape = fitted_shape(fits$tail, model$family),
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
