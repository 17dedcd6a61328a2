# The negative binomial GAM that the model is compared with. Needs formula.R and design.R.

fit_negative_binomial <- function(formula, data) {
  mgcv::gam(formula, data = data, family = mgcv::nb(), method = "REML")
}

# The entry point for Python. `probe` holds rows at which Python checks its own predictions.
negative_binomial_as_numbers <- function(terms, columns, probe) {
  fit <- fit_negative_binomial(build_formula(terms, "y"), build_frame(columns))
  list(
    design = describe_design(fit),
    coefficients = unname(coef(fit)),
    size = fit$family$getTheta(TRUE),
    probe = as.numeric(predict(fit, newdata = build_frame(probe)))
  )
}
