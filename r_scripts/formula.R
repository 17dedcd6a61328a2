# Builds mgcv formulas from plain lists. No text is ever parsed as R code.

# A term is list(variables = ) for a parametric term, or
# list(smooth = "s" | "te" | "ti", variables = , options = , by = ) for a smooth.
term_call <- function(term) {
  variables <- lapply(term$variables, as.name)
  if (is.null(term$smooth)) {
    return(Reduce(function(a, b) call(":", a, b), variables))
  }
  stopifnot(term$smooth %in% c("s", "te", "ti"))
  by <- if (!is.null(term$by)) list(by = as.name(term$by))
  as.call(c(as.name(term$smooth), variables, term$options, by))
}

build_formula <- function(terms, response = NULL) {
  calls <- lapply(terms, term_call)
  right <- if (length(calls) > 0) Reduce(function(a, b) call("+", a, b), calls) else 1
  formula <- if (is.null(response)) call("~", right) else call("~", as.name(response), right)
  as.formula(formula, env = globalenv())
}

# A column is a numeric vector, or list(codes = , levels = ) with codes counted from 0.
build_frame <- function(columns) {
  as.data.frame(lapply(columns, function(column) {
    if (is.list(column)) factor(column$levels[column$codes + 1], column$levels) else column
  }))
}
