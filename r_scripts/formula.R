# Builds mgcv formulas from plain lists. No text is ever parsed as R code.

# All that a variable may call.
FORMULA_FUNCTIONS <- c(
  "+", "-", "*", "/", "^", "%%", "%/%", "<", "<=", ">", ">=", "==", "!=", "&", "|", "!",
  "log", "log1p", "log2", "log10", "exp", "sin", "cos", "tan", "tanh", "sqrt", "abs", "floor",
  "ceiling", "as.numeric", "pmax", "pmin", "ifelse", "I", "factor", "offset", "poly", "ns"
)

# A variable is a column's name, a number, list(text = ), or list(call = , arguments = , options = )
# whose arguments are variables and whose options are constants.
build_call <- function(variable) {
  if (is.character(variable)) return(as.name(variable))
  if (!is.list(variable)) return(variable)
  if (!is.null(variable$text)) return(variable$text)
  stopifnot(variable$call %in% FORMULA_FUNCTIONS)
  name <- if (variable$call == "ns") quote(splines::ns) else as.name(variable$call)
  arguments <- lapply(variable$arguments, build_call)
  # mgcv reads a formula through its text, which must therefore keep the order of the operators.
  if (!grepl("^[[:alpha:]]", variable$call)) arguments <- lapply(arguments, bracketed)
  as.call(c(name, arguments, variable$options))
}

bracketed <- function(part) {
  is_operator <- is.call(part) && !grepl("^[[:alpha:]]", as.character(part[[1]])[[1]])
  if (is_operator) call("(", part) else part
}

# A term is list(variables = ) for a parametric term, or
# list(smooth = "s" | "te" | "ti" | "t2", variables = , options = , by = ) for a smooth.
term_call <- function(term) {
  variables <- lapply(term$variables, build_call)
  if (is.null(term$smooth)) {
    return(Reduce(function(a, b) call(":", a, b), variables))
  }
  stopifnot(term$smooth %in% c("s", "te", "ti", "t2"))
  by <- if (!is.null(term$by)) list(by = build_call(term$by))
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

# `options` are more arguments of gam, such as `weights`, which it would look for among the columns.
plain_gam <- function(formula, data, options = list(), ...) {
  do.call(mgcv::gam, c(list(formula, data = quote(data)), options, list(...)))
}
