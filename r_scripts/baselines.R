# The negative binomial GAM that the model is compared with. Needs formula.R and design.R.

fit_negative_binomial <- function(formula, data, options = list()) {
  plain_gam(formula, data, options, family = mgcv::nb(), method = "REML")
}

# The entry point for Python. `probe` holds rows at which Python checks its own predictions.
negative_binomial_as_numbers <- function(terms, columns, probe, options = list()) {
  fit <- fit_negative_binomial(build_formula(terms, "y"), build_frame(columns), options)
  list(
    design = describe_design(fit),
    coefficients = unname(coef(fit)),
    size = fit$family$getTheta(TRUE),
    probe = as.numeric(predict(fit, newdata = build_frame(probe)))
  )
}
