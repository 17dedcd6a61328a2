# Smooths that mgcv alone can evaluate, kept as plain data.
#
# A description holds numbers, flags and bare words. mgcv evaluates a variable's name if it cannot
# find that column, so any other text is refused, in writing a description and in reading one.

# What only the fit needed.
FITTING_PARTS <- c(
  "S", "X", "Xp", "C", "Cp", "D", "L", "label", "id", "sp", "S.scale", "form", "point.con",
  "by.level", "g.index", "vn"
)

# Gives a smooth's variables their aliases, and its factors the levels _0, _1, ...
under_aliases <- function(smooth, aliases) {
  numbered <- function(levels) paste0("_", seq_along(levels) - 1)
  for (part in intersect(c("term", "fterm"), names(smooth))) {
    smooth[[part]] <- unname(aliases[smooth[[part]]])
  }
  if (is.list(smooth[["base"]])) smooth$base <- under_aliases(smooth$base, aliases)
  if (!is.null(smooth[["margin"]])) smooth$margin <- lapply(smooth$margin, under_aliases, aliases)
  if (!is.null(levels <- smooth[["flev"]])) {
    smooth$flev <- if (is.list(levels)) lapply(unname(levels), numbered) else numbered(levels)
  }
  if (inherits(smooth, "mgcv.smooth") || !is.null(smooth[["by"]])) smooth$by <- "NA"
  smooth
}

require_words <- function(text) {
  others <- text[!grepl("^[A-Za-z0-9_.]*$", text)]
  if (length(others) > 0) stop("a smooth holds the text '", others[[1]], "', which is not a bare word")
  text
}

as_plain_data <- function(value) {
  if (is.null(value)) return(list(type = "NULL"))
  if (!is.atomic(value) && !is.list(value)) stop("a smooth holds a ", typeof(value), ", not data")
  if (inherits(value, "mgcv.smooth") || (is.list(value) && !is.null(value[["term"]]))) {
    value[intersect(names(value), FITTING_PARTS)] <- NULL
  }
  kept <- attributes(value)
  kept <- kept[setdiff(names(kept), c("dimnames", if (is.atomic(value)) "names"))]
  attributes(value) <- NULL
  blank <- if (is.atomic(value)) which(is.na(value))
  if (length(blank) > 0) value[blank] <- vector(typeof(value), 1)
  values <- if (is.list(value)) lapply(value, as_plain_data) else value
  if (is.character(values)) require_words(values)
  c(list(type = typeof(value), values = values), Filter(length, list(
    blank = blank, attributes = lapply(kept, as_plain_data)
  )))
}

from_plain_data <- function(described) {
  type <- unlist(described$type)
  if (type == "NULL") return(NULL)
  stopifnot(type %in% c("list", "double", "integer", "logical", "character"))
  value <- if (type == "list") {
    lapply(described$values, from_plain_data)
  } else {
    as.vector(c(unlist(described$values), vector(type, 0)), type)
  }
  if (type == "character") require_words(value)
  value[unlist(described$blank)] <- NA
  attributes(value) <- lapply(described$attributes, from_plain_data)
  value
}

describe_for_mgcv <- function(smooth, frame) {
  if (is.character(attr(smooth, "qrc"))) attr(smooth, "qrc") <- "none"
  smooth$xflex_levels <- vapply(frame[smooth$term], nlevels, 0)
  list(
    kind = "mgcv", variables = smooth$term, smooth = as_plain_data(smooth),
    weights = diag(smooth$last.para - smooth$first.para + 1)
  )
}

# A random effect predicts through a formula of its variables, which a description leaves out.
with_effect_formulas <- function(smooth) {
  if (inherits(smooth, "random.effect")) {
    product <- term_call(list(variables = smooth$term))
    smooth$form <- as.formula(call("~", call("-", product, 1)), env = baseenv())
  }
  if (!is.null(smooth[["margin"]])) smooth$margin <- lapply(smooth$margin, with_effect_formulas)
  smooth
}

# The entry point for Python. A factor's column holds codes, counted from 0.
smooth_matrix <- function(described, columns) {
  smooth <- with_effect_formulas(from_plain_data(described))
  rows <- Map(function(column, size) {
    if (size > 0) list(codes = column, levels = paste0("_", seq_len(size) - 1)) else column
  }, columns[smooth$term], smooth$xflex_levels)
  unname(as.matrix(mgcv::PredictMat(smooth, build_frame(rows))))
}
