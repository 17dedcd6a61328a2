# Fits each case of cases.csv as a user of R would, with none of xflex-r's fitting code.
# Usage: Rscript plain_fits.R FOLDER IMPORTS.R
arguments <- commandArgs(TRUE)
source(arguments[[2]])
invisible(load_deferring_imports("GJRM"))
suppressPackageStartupMessages({
  library(qgam)
  library(GJRM)
  library(splines)
})
invisible(compiler::enableJIT(0))
setwd(arguments[[1]])

saveRDS <- function(object, file) base::saveRDS(object, file, compress = FALSE)
read_days <- function(name) {
  days <- read.csv(name, stringsAsFactors = TRUE)
  transform(days, leaf = leaf == "True")
}
days <- read_days("days.csv")
new <- read_days("new.csv")

fit_case <- function(bulk, tail, shape = "", qgam = "", gjrm = "", level = 0.7, rows = days) {
  more <- function(text, rows) eval(str2lang(paste0("list(", text, ")")), rows)
  given <- modifyList(list(lsig = 0.5, control = list(progress = FALSE)), more(qgam, rows))
  fit <- list(tail_level = level)
  fit$bulk <- do.call("mqgam", c(list(as.formula(bulk, globalenv()), rows, c(0.3, 0.7)), given))
  rows$excess <- as.numeric(rows$faults - ceiling(qdo(fit$bulk, 0.7, predict, newdata = rows)))
  rows <- rows[rows$excess >= 0, ]
  formulas <- lapply(c(paste("excess", if (nzchar(shape)) shape else "~ 1"), tail), as.formula, globalenv())
  fit$tail <- do.call("gamlss", c(list(formulas, data = rows, family = "DGP"), more(gjrm, rows)))
  fit
}

cases <- read.csv("cases.csv", colClasses = "character")
fits <- list()
for (at in seq_len(nrow(cases))) {
  name <- cases$name[[at]]
  fits[[name]] <- fit <- do.call(fit_case, as.list(cases[at, -1]))
  saveRDS(fit, paste0(name, ".rds"))
  predicted <- cbind(
    sapply(c(0.3, 0.7), function(level) qdo(fit$bulk, level, predict, newdata = new)),
    predict(fit$tail, eq = 1, newdata = new), predict(fit$tail, eq = 2, newdata = new),
    qdo(fit$bulk, 0.7, predict, newdata = new, se.fit = TRUE)$se.fit
  )
  colnames(predicted) <- c("low", "high", "shape", "log_scale", "error")
  write.csv(format(predicted, digits = 17), paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
}

# Other things that users save.
first <- fits[[1]]
size <- 5
ranked <- transform(days, zone = ordered(zone, rev(levels(zone))))
saveRDS(fit_case("faults ~ zone + s(wind, by = zone, k = size)", "~ zone", rows = ranked), "ordered.rds")
saveRDS(list(North = c(first, list(data = days)), South = c(first, list(data = days))), "network.rds")
saveRDS(replace(first, "bulk", fits[[2]]["bulk"]), "other_bulk.rds")
astray <- first
astray$tail$coefficients[[1]] <- astray$tail$coefficients[[1]] + 0.3
saveRDS(astray, "astray.rds")
saveRDS(first["bulk"], "bulk_alone.rds")
saveRDS(first[c("bulk", "tail")], "no_level.rds")
saveRDS(lm(faults ~ wind, days), "lm.rds")
saveRDS(list(bulk = mgcv::gam(faults ~ wind, data = days)), "gam.rds")
saveRDS(list(fit = 1, other = 2), "list.rds")
# The fields of xflex4cast's object.
theirs <- list(mqgam_fit = first$bulk, tail_mod = first$tail, quantile_threshold = 0.7, data = days)
saveRDS(structure(theirs, class = "xflex4cast"), "xflex4cast.rds")
saveRDS(structure(theirs["quantile_threshold"], class = "xflex4cast"), "defined.rds")
