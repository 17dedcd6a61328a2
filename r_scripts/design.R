# Describes a fitted model's terms in plain numbers, so that it can predict without R.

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

describe_basis <- function(smooth) {
  kind <- function(...) inherits(smooth, c(...))
  basis <- if (kind("tensor.smooth")) {
    margins <- lapply(seq_along(smooth$margin), function(i) {
      margin <- describe_basis(smooth$margin[[i]])
      if (smooth$mc[[i]]) margin <- constrain(margin, smooth$margin[[i]])
      if (i <= length(smooth$XP) && !is.null(smooth$XP[[i]])) {
        margin$weights <- margin$weights %*% smooth$XP[[i]]
      }
      margin
    })
    size <- prod(vapply(margins, function(margin) ncol(margin$weights), 0))
    list(kind = "tensor", margins = margins, weights = diag(size))
  } else if (kind("tprs.smooth", "ts.smooth")) {
    list(
      kind = "thin_plate", knots = smooth$Xu, shift = as.numeric(smooth$shift),
      order = max(smooth$p.order[[1]], 0), weights = smooth$UZ
    )
  } else if (kind("cr.smooth", "cs.smooth")) {
    list(kind = "cubic", knots = as.numeric(smooth$xp), weights = diag(length(smooth$xp)))
  } else if (kind("cyclic.smooth")) {
    list(kind = "cyclic", knots = as.numeric(smooth$xp), weights = diag(length(smooth$xp) - 1))
  } else if (kind("pspline.smooth")) {
    degree <- smooth$m[[1]] + 1
    size <- length(smooth$knots) - degree - 1
    list(kind = "b_spline", knots = smooth$knots, order = degree, weights = diag(size))
  } else {
    stop("no portable form for a smooth of class ", class(smooth)[[1]])
  }
  c(basis, list(variables = smooth$term))
}

constrain <- function(basis, smooth) {
  basis$weights <- basis$weights %*% constraint_matrix(smooth, ncol(basis$weights))
  basis
}

# `model` is a gam. Its parametric columns come first, then each smooth's.
describe_design <- function(model) {
  list(
    parametric = names(model$coefficients)[seq_len(model$nsdf)],
    smooths = lapply(model$smooth, function(smooth) {
      list(
        label = smooth$label,
        basis = constrain(describe_basis(smooth), smooth),
        by = if (smooth$by != "NA") paste0(smooth$by, smooth$by.level)
      )
    })
  )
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
  as.list(unlist(widened, recursive = FALSE))
}
