# What the paper's simulations need from R. Needs formula.R and design.R.

# The columns of the covariates that xflex4cast keeps in R/sysdata.rda, or NULL without them.
read_paper_covariates <- function(path) {
  objects <- new.env()
  load(path, envir = objects)
  days <- objects$x1_x2_df_simulation
  if (is.data.frame(days)) Filter(is.numeric, as.list(days))
}

# The basis and penalties of EDGP's log scale. Python fits it, starting from this Gaussian gam.
edgp_terms <- function(terms, columns, probe, options = list()) {
  plain <- plain_gam(build_formula(terms, "y"), build_frame(columns), options)
  list(
    design = describe_design(plain),
    penalties = penalty_matrices(plain),
    coefficients = unname(coef(plain)),
    probe = as.numeric(predict(plain, newdata = build_frame(probe)))
  )
}
