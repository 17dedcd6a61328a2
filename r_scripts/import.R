# Describes fits that a user made in R, as bulk.R and tail.R describe our own. It fits nothing.
# Needs design.R, bulk.R, tail.R and imports.R.

TRIAL_ROWS <- 64
# What mqgam itself puts into its call of gam.
QGAM_ARGUMENTS <- c("", "formula", "family", "data", "discrete", "start", "mustart", "in.out", "coef")

not_importable <- function(...) stop(errorCondition(paste0(...), class = "refusal"))

what_it_is <- function(object) {
  if (is.null(object)) return("missing")
  if (!identical(class(object), "list")) return(paste0("of the class ", paste(class(object), collapse = "/")))
  named <- paste(utils::head(names(object), 8), collapse = ", ")
  if (nzchar(named)) paste("a list of", named) else "a list without names"
}

is_fit <- function(object) {
  inherits(object, "xflex4cast") || (identical(class(object), "list") && "bulk" %in% names(object))
}

checked_parts <- function(object) {
  if (inherits(object, "xflex4cast")) {
    if (is.null(object$mqgam_fit)) not_importable("its xflex4cast model is defined, but not fitted.")
    object <- list(
      bulk = object$mqgam_fit, tail = object$tail_mod, data = object[["data"]],
      tail_level = if (!is.null(object$tail_mod)) object$quantile_threshold
    )
  }
  bulk <- object[["bulk"]]
  tail <- object[["tail"]]
  level <- object[["tail_level"]]
  if (!inherits(bulk, "mqgam")) not_importable("its bulk is ", what_it_is(bulk), ", not qgam::mqgam's.")
  if (!is.null(tail) && !(inherits(tail, "gamlss") && inherits(tail, "SemiParBIV"))) {
    not_importable("its tail is ", what_it_is(tail), ", not GJRM::gamlss's.")
  }
  if (!is.null(tail) && !tail$margins[[1]] %in% c("DGP", "DGP0", "DGPII")) {
    not_importable("its tail has the family ", tail$margins[[1]], ", not DGP, DGP0 or DGPII.")
  }
  if (any(tail$offset != 0)) not_importable("its tail has an offset, which GJRM cannot predict with.")
  if (is.null(tail) && is.null(level)) level <- max(as.numeric(names(bulk$fit)))
  if (!is.numeric(level) || length(level) != 1) {
    not_importable("it needs tail_level, the one level of the bulk above which the tail was fitted.")
  }
  if (!is.null(object[["method"]]) && !identical(object[["method"]], "paper")) {
    not_importable("it holds only a part of a model of the ", object[["method"]], " method.")
  }
  list(bulk = bulk, tail = tail, tail_level = level, data = object[["data"]])
}

# An option of a smooth that is not a constant, such as k = size, takes the value that it had.
with_constants <- function(part, model) {
  if (!is.call(part)) return(part)
  if (!as.character(part[[1]])[[1]] %in% c("s", "te", "ti", "t2")) {
    return(as.call(c(part[[1]], lapply(as.list(part)[-1], with_constants, model))))
  }
  options <- setdiff(names(part), c("", "by"))
  own <- vapply(as.list(part)[-1][!names(as.list(part)[-1]) %in% c(options, "by")], deparse1, "")
  for (option in options) {
    fitted <- Filter(function(smooth) identical(smooth$term, unname(own)), model$smooth)
    if (option == "k" && length(all.vars(part$k)) > 0 && length(fitted) > 0) {
      margins <- if (is.null(fitted[[1]][["margin"]])) fitted[1] else fitted[[1]]$margin
      part$k <- vapply(margins, function(margin) as.numeric(margin$bs.dim), 0)
    } else {
      value <- tryCatch(eval(part[[option]], environment(model$formula)), error = function(e) NULL)
      if (is.atomic(value) && !is.null(value)) part[[option]] <- if (is.integer(value)) value + 0 else value
    }
  }
  part
}

formula_text <- function(formula, model, response = FALSE) {
  right <- with_constants(formula[[length(formula)]], model)
  text <- function(part) gsub("\\s+", " ", deparse1(part, backtick = TRUE))
  paste0(if (response) paste0(text(formula[[2]]), " "), "~ ", text(right))
}

# The variables of some gams that share their rows, by their names in the model frames.
frame_variables <- function(models) {
  found <- list()
  for (model in models) {
    calls <- as.list(attr(attr(model$model, "terms"), "variables"))[-1]
    for (at in seq_along(calls)[-1]) {
      found[[names(model$model)[[at]]]] <- list(call = calls[[at]], column = model$model[[at]])
    }
  }
  found
}

describe_variable <- function(variable) {
  column <- variable$column
  if (is.matrix(column) && !inherits(column, c("poly", "ns")) || inherits(column, c("Date", "POSIXt"))) {
    not_importable(deparse1(variable$call), " is ", what_it_is(column), ". Use a column of plain numbers.")
  }
  values <- if (is.matrix(column)) {
    matrix(as.numeric(column), nrow(column))
  } else if (is.numeric(column) || is.logical(column)) {
    as.numeric(column)
  } else {
    as.integer(as.factor(column)) - 1
  }
  list(label = deparse1(variable$call, backtick = TRUE), values = values)
}

# What the fit saw of one of the user's columns, and values of it for a trial. A model frame keeps
# log(rain), and of rain itself only a summary.
describe_column <- function(name, variables, summary) {
  steps <- (seq_len(TRIAL_ROWS) * sqrt(2 + sum(utf8ToInt(name)) + 0.5)) %% 1
  any_of <- function(values) values[floor(steps * length(values)) + 1]
  own <- variables[[name]]$column
  as_factor <- Filter(function(each) is.factor(each$column) && identical(as.list(each$call)[-1], list(as.name(name))), variables)
  levels <- if (length(as_factor) > 0) {
    levels(as_factor[[1]]$column)
  } else if (is.logical(own)) {
    c("FALSE", "TRUE")
  } else if (!is.null(own) && !is.numeric(own)) {
    levels(as.factor(own))
  } else if (is.factor(summary)) {
    levels(summary)
  }
  if (is.null(own) && is.null(summary)) not_importable("its formula reads ", name, ", which is not a column.")
  trial <- if (!is.null(own)) {
    any_of(own)
  } else if (is.factor(summary)) {
    factor(any_of(levels), levels)
  } else if (!is.null(levels)) {
    any_of(utils::type.convert(levels, as.is = TRUE))
  } else {
    min(summary) + steps * diff(range(summary))
  }
  list(levels = levels, range = if (is.numeric(summary)) range(summary), trial = trial)
}

plain_columns <- function(table) {
  simple <- Filter(function(x) is.null(dim(x)) && (is.numeric(x) || !anyNA(x)) && is.atomic(x), as.list(table))
  lapply(simple, function(x) if (is.logical(x)) x else if (is.numeric(x)) as.numeric(x) else as.character(x))
}

describe_rows <- function(models, response) {
  variables <- frame_variables(models)
  summaries <- do.call(c, lapply(models, `[[`, "var.summary"))
  contrasts <- setdiff(Filter(is.character, unlist(lapply(models, `[[`, "contrasts"), FALSE)), c("contr.treatment", "contr.poly"))
  if (length(contrasts) > 0) not_importable("it was fitted with ", contrasts[[1]], ". Fit it with R's usual contrasts.")
  if (is.numeric(summaries[["pi"]]) && diff(range(summaries[["pi"]])) > 0 && is.null(variables[["pi"]])) {
    not_importable("its column pi cannot be told from R's constant. Give it another name.")
  }
  names <- unique(unlist(lapply(variables, function(each) all.vars(each$call))))
  names <- setdiff(names, if (is.null(variables[["pi"]])) "pi")
  columns <- lapply(setNames(nm = names), function(name) describe_column(name, variables, summaries[[name]]))
  trial <- structure(lapply(columns, `[[`, "trial"), row.names = seq_len(TRIAL_ROWS), class = "data.frame")
  is_defined <- function(each) {
    values <- suppressWarnings(eval(each$call, trial, environment(models[[1]]$formula)))
    if (is.numeric(values) && !is.matrix(values)) is.finite(values) else TRUE
  }
  plain <- Filter(function(each) !is.matrix(each$column), variables)
  trial <- trial[Reduce(`&`, lapply(plain, is_defined), TRUE), , drop = FALSE]
  list(
    aliases = setNames(paste0("v", seq_along(variables))[seq_along(variables)], names(variables)),
    rows = trial,
    described = list(
      response = as.numeric(response), variables = unname(lapply(variables, describe_variable)),
      columns = lapply(columns, `[`, c("levels", "range")), trial = plain_columns(trial)
    )
  )
}

predictions <- function(model, rows, ...) {
  list(
    training = as.numeric(predict(model, ...)),
    trial = if (ncol(rows) > 0) as.numeric(predict(model, newdata = rows, ...)) else numeric()
  )
}

import_bulk <- function(fit) {
  order <- order(as.numeric(names(fit$fit)))
  levels <- names(fit$fit)[order]
  model <- qgam::qdo(fit, levels[[1]], identity)
  if (model$family$link != "identity") not_importable("its bulk has the link ", model$family$link, ".")
  if (inherits(model, "bam")) not_importable("its bulk was fitted with discrete = TRUE, which rounds the covariates.")
  rows <- describe_rows(list(model), model$y)
  quantiles <- describe_quantiles(fit, levels, NULL)
  arguments <- as.list(model$call)
  # qgam's own choice of err has many digits.
  err <- fit$calibr$err[order]
  is_given <- length(err) > 0 && all(err == round(err, 6)) && any(err < 1)
  c(rows$described, list(
    formula = formula_text(model$formula, model, response = TRUE), levels = as.numeric(levels),
    design = describe_design(model, rows$aliases), quantiles = quantiles,
    predicted = lapply(levels, function(level) qgam::qdo(fit, level, predictions, rows = rows$rows)),
    err = if (is_given) unname(err),
    lsig = if (is.null(fit$calibr)) vapply(quantiles, `[[`, 0, "log_rate"),
    arguments = rapply(arguments[!names(arguments) %in% QGAM_ARGUMENTS], function(each) {
      if (is.atomic(each)) each else "code"
    }, how = "replace")
  ))
}

import_tail <- function(fit) {
  family <- fit$margins[[1]]
  models <- Filter(Negate(is.null), list(fit$gam1, fit$gam2))
  if (length(models) < scale_equation(family)) not_importable("its tail needs two equations, as in list(e ~ 1, ~ 1).")
  rows <- describe_rows(models, fit$y1)
  scale <- scale_equation(family)
  varies <- family != "DGP0" && length(fit$gam1$coefficients) > 1
  c(rows$described, list(
    family = family, gjrm = describe_tail(fit, family, NULL),
    weights = if (any(fit$weights != 1)) as.numeric(fit$weights),
    scale_formula = formula_text(fit$formula[[scale]], models[[scale]]),
    design = describe_design(models[[scale]], rows$aliases),
    predicted = predictions(fit, rows$rows, eq = scale),
    shape_formula = if (varies) formula_text(fit$formula[[1]], fit$gam1),
    shape_design = if (varies) describe_design(fit$gam1, rows$aliases),
    shape_predicted = if (varies) predictions(fit, rows$rows, eq = 1)
  ))
}

model_columns <- function(bulk) bulk$model[names(bulk$model) != "(weights)"]

import_fit <- function(object) {
  parts <- checked_parts(object)
  list(
    bulk = import_bulk(parts$bulk), tail = if (!is.null(parts$tail)) import_tail(parts$tail),
    tail_level = parts$tail_level,
    data = plain_columns(if (is.data.frame(parts$data)) parts$data else model_columns(parts$bulk))
  )
}

# The entry point for Python. This is the only place where an .rds file is read.
read_fits <- function(path) {
  load_deferring_imports("GJRM")
  library(splines) # A formula may call ns() by that name.
  tryCatch(
    {
      object <- tryCatch(readRDS(path), error = function(error) {
        not_importable("R cannot read it (", conditionMessage(error), "). It must be written by saveRDS().")
      })
      by_district <- identical(class(object), "list") && !is_fit(object) && length(object) > 0 &&
        !is.null(names(object)) && all(nzchar(names(object))) && all(vapply(object, is_fit, NA))
      if (!is_fit(object) && !by_district) {
        not_importable(
          "its object is ", what_it_is(object), ". It must be an xflex4cast model, or ",
          "list(bulk = , tail = , tail_level = ), or a list of those that is named by district."
        )
      }
      if (anyDuplicated(names(object)) && by_district) not_importable("it names a district twice.")
      list(
        written_by = infoRDS(path)$writer_version, districts = if (by_district) names(object),
        fits = unname(lapply(if (by_district) object else list(object), import_fit))
      )
    },
    refusal = function(refusal) list(refusal = conditionMessage(refusal))
  )
}
