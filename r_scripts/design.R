# Describes a fitted model's terms in plain numbers, so that it can predict without R.
# Needs smooths.R.

# mgcv applies a smooth's constraints inside PredictMat. A basis that is the identity matrix
# therefore comes back as the matrix of those constraints.
constraint_matrix <- function(smooth, size) {
  registerS3method(
    "Predict.matrix", "identity.smooth", function(object, data) diag(size), asNamespace("mgcv")
  )
  class(smooth) <- c("identity.smooth", "mgcv.smooth")
  smooth$by <- "NA"
  rows <- as.data.frame(sapply(smooth$term, function(name) seq_len(size), simplify = FALSE))
  mgcv::PredictMat(smooth, rows)
}

# Whether NumPy can evaluate a smooth.
is_portable <- function(smooth) {
  if (inherits(smooth, "tensor.smooth")) return(all(vapply(smooth$margin, is_portable, NA)))
  if (inherits(smooth, c("tprs.smooth", "ts.smooth"))) {
    orders <- list(0:3, c(0, 2), NULL)[[min(smooth$dim, 3)]]
    return(max(smooth$p.order[[1]], 0) %in% orders && !isTRUE(smooth$drop.null > 0))
  }
  if (inherits(smooth, c("pspline.smooth", "Bspline.smooth"))) {
    return(spline_degree(smooth) > 0 && all(c(smooth$deriv, smooth$mono) == 0))
  }
  inherits(smooth, c("cr.smooth", "cs.smooth", "cyclic.smooth", "random.effect"))
}

spline_degree <- function(smooth) smooth$m[[1]] + !inherits(smooth, "Bspline.smooth")

# The columns of one variable of a random effect: a factor's levels, or a number itself.
effect_basis <- function(alias, frame) {
  if (is.factor(frame[[alias]])) {
    list(kind = "levels", variables = alias, weights = diag(nlevels(frame[[alias]])))
  } else {
    list(kind = "polynomial", variables = alias, shift = 0, weights = matrix(0:1))
  }
}

tensor_basis <- function(margins) {
  size <- prod(vapply(margins, function(margin) ncol(margin$weights), 0))
  list(kind = "tensor", margins = margins, weights = diag(size))
}

# `frame` is the model frame, under the aliases.
describe_basis <- function(smooth, frame) {
  kind <- function(...) inherits(smooth, c(...))
  basis <- if (kind("tensor.smooth")) {
    margins <- lapply(seq_along(smooth$margin), function(i) {
      margin <- describe_basis(smooth$margin[[i]], frame)
      if (smooth$mc[[i]]) margin <- constrain(margin, smooth$margin[[i]])
      if (i <= length(smooth$XP) && !is.null(smooth$XP[[i]])) {
        margin$weights <- margin$weights %*% smooth$XP[[i]]
      }
      margin
    })
    tensor_basis(margins)
  } else if (kind("random.effect")) {
    tensor_basis(lapply(rev(smooth$term), effect_basis, frame = frame))
  } else if (kind("tprs.smooth", "ts.smooth")) {
    list(
      kind = "thin_plate", knots = smooth$Xu, shift = as.numeric(smooth$shift),
      order = max(smooth$p.order[[1]], 0), weights = smooth$UZ
    )
  } else if (kind("cr.smooth", "cs.smooth")) {
    list(kind = "cubic", knots = as.numeric(smooth$xp), weights = diag(length(smooth$xp)))
  } else if (kind("cyclic.smooth")) {
    list(kind = "cyclic", knots = as.numeric(smooth$xp), weights = diag(length(smooth$xp) - 1))
  } else {
    degree <- spline_degree(smooth)
    size <- length(smooth$knots) - degree - 1
    list(kind = "b_spline", knots = smooth$knots, order = degree, weights = diag(size))
  }
  c(basis, list(variables = smooth$term))
}

constrain <- function(basis, smooth) {
  basis$weights <- basis$weights %*% constraint_matrix(smooth, ncol(basis$weights))
  basis
}

# The columns of poly() or ns(), from what they learnt of the data.
expansion_basis <- function(column, alias) {
  known <- attributes(column)
  if (inherits(column, "ns")) {
    knots <- unique(sort(unname(c(known$Boundary.knots, known$knots))))
    heights <- unname(predict(column, knots)[, , drop = FALSE])
    return(list(kind = "cubic", variables = alias, knots = knots, weights = heights))
  }
  degree <- ncol(column)
  weights <- diag(degree + 1)
  shift <- 0
  if (!is.null(known$coefs)) {
    # poly's recurrence, on the coefficients of the powers of x - shift.
    shift <- known$coefs$alpha[[1]]
    norms <- known$coefs$norm2
    for (j in seq_len(degree)) {
      before <- if (j > 1) weights[, j - 1] * norms[[j + 1]] / norms[[j]] else 0
      raised <- c(0, weights[-(degree + 1), j])
      weights[, j + 1] <- raised - (known$coefs$alpha[[j]] - shift) * weights[, j] - before
    }
    weights <- weights / rep(sqrt(norms[-1]), each = degree + 1)
  }
  list(kind = "polynomial", variables = alias, shift = shift, weights = weights[, -1, drop = FALSE])
}

# The alias of each column of the model frame. In our own fits, that is the column which it reads.
own_aliases <- function(model) {
  variables <- as.list(attr(attr(model$model, "terms"), "variables"))[-1]
  setNames(vapply(variables, all.vars, ""), names(model$model)[seq_along(variables)])
}

# The model frame under the aliases, with the levels _0, _1, ... and expansions' columns _x0, ...
aliased_frame <- function(model, aliases) {
  frame <- lapply(names(aliases), function(label) {
    column <- model$model[[label]]
    if (is.matrix(column)) {
      colnames(column) <- paste0("_x", seq_len(ncol(column)) - 1)
    } else if (!is.numeric(column)) {
      column <- if (is.logical(column)) factor(column, c(FALSE, TRUE)) else as.factor(column)
      used <- model$contrasts[[label]]
      column <- factor(as.integer(column), seq_len(nlevels(column)), paste0("_", seq_len(nlevels(column)) - 1))
      if (!is.null(used) && !identical(used, "contr.treatment")) {
        own <- as.matrix(if (is.character(used)) match.fun(used)(nlevels(column)) else used)
        dimnames(own) <- list(levels(column), paste0("_x", seq_len(ncol(own)) - 1))
        attr(column, "contrasts") <- own
      }
    }
    column
  })
  structure(frame, names = unname(aliases), row.names = seq_len(nrow(model$model)), class = "data.frame")
}

describe_parametric <- function(model, aliases, frame) {
  terms <- delete.response(model$pterms)
  labels <- vapply(as.list(attr(terms, "variables"))[-1], deparse1, "")
  own <- unname(aliases[labels])
  attr(terms, "variables") <- as.call(c(quote(list), lapply(own, as.name)))
  if (is.matrix(attr(terms, "factors"))) rownames(attr(terms, "factors")) <- own
  rows <- structure(frame[own], terms = terms)
  names <- if (length(own) > 0) colnames(model.matrix(terms, rows)) else "(Intercept)"
  expansions <- lapply(own, function(alias) {
    column <- frame[[alias]]
    if (is.matrix(column)) return(expansion_basis(column, alias))
    contrasts <- attr(column, "contrasts")
    if (!is.null(contrasts)) list(kind = "levels", variables = alias, weights = unname(contrasts))
  })
  # R gives a matrix of one column no suffix.
  for (alias in own[vapply(frame[own], function(x) is.matrix(x) && ncol(x) == 1, NA)]) {
    names <- gsub(paste0("\\b", alias, "\\b"), paste0(alias, "_x0"), names)
  }
  list(parametric = names, offsets = own[attr(terms, "offset")], expansions = Filter(length, expansions))
}

describe_smooth <- function(smooth, model, aliases, frame) {
  by <- if (smooth$by != "NA") aliases[[smooth$by]]
  if (!is.null(smooth$by.level)) {
    by <- paste0(by, "_", match(smooth$by.level, levels(as.factor(model$model[[smooth$by]]))) - 1)
  }
  label <- paste0(sub("[(].*", "", smooth$label), "(", paste(aliases[smooth$term], collapse = ","), ")")
  smooth <- under_aliases(smooth, aliases)
  list(
    label = paste(c(label, by), collapse = ":"), by = by,
    basis = if (is_portable(smooth)) {
      constrain(describe_basis(smooth, frame), smooth)
    } else {
      describe_for_mgcv(smooth, frame)
    }
  )
}

# `model` is a gam. Its parametric columns come first, then each smooth's.
describe_design <- function(model, aliases = own_aliases(model)) {
  frame <- aliased_frame(model, aliases)
  smooths <- lapply(model$smooth, describe_smooth, model = model, aliases = aliases, frame = frame)
  c(describe_parametric(model, aliases, frame), list(smooths = smooths))
}

# One matrix for each smoothing parameter, as wide as the model has coefficients.
penalty_matrices <- function(model) {
  size <- length(model$coefficients)
  widened <- lapply(model$smooth, function(smooth) {
    columns <- smooth$first.para:smooth$last.para
    lapply(smooth$S, function(penalty) {
      wide <- matrix(0, size, size)
      wide[columns, columns] <- penalty
      wide
    })
  })
  unname(as.list(unlist(widened, recursive = FALSE)))
}

# The last column of a summary's table of smooths, which is evaluated only if there are any.
smooth_p_values <- function(smooths, table) {
  if (length(smooths) == 0) return(NULL)
  found <- tryCatch(suppressWarnings(unname(table[, ncol(table)])), error = function(error) NULL)
  if (length(found) == length(smooths) && all(is.finite(found))) found
}
