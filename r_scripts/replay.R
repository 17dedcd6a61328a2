# Repeats the fits of a folder that `xflex-r audit --export` wrote. Usage: Rscript replay.R

# qgam's result depends on the number of BLAS threads, which is fixed when R starts.
REPLAY_SETTINGS <- c(
  OPENBLAS_NUM_THREADS = "1", OMP_NUM_THREADS = "1", MKL_NUM_THREADS = "1",
  BLIS_NUM_THREADS = "1", VECLIB_MAXIMUM_THREADS = "1", LANGUAGE = "en"
)

# Returns the exit status.
replay_folder <- function(folder) {
  for (script in c("session.R", "formula.R", "bulk.R", "tail.R", "replay_fits.R")) {
    source(file.path(folder, "R", script))
  }
  start_session(file.path(folder, "library"), character())
  models <- read_texts(folder, "models.csv")
  if (!all(models$format == "2")) stop("This replay.R reads format 2 of models.csv.", call. = FALSE)
  for (package in c("qgam", if (any(nzchar(models$family))) "GJRM")) {
    if (!nzchar(package_version_or_blank(package))) {
      stop(package, " is missing. Run: Rscript R/restore.R renv.lock library", call. = FALSE)
    }
  }
  agreed <- vapply(seq_len(nrow(models)), function(row) {
    model <- as.list(models[row, ])
    place <- file.path(folder, model$folder)
    cat(model$folder, " ", encodeString(model$district), "\n", sep = "")
    fits <- replay_fits(place, model)
    saveRDS(fits, file.path(place, "fits.rds"))
    compare_fits(fits, place, model)
  }, NA)
  cat(sum(agreed), "of", length(agreed), "models agree with the record. Each is in its fits.rds.\n")
  as.integer(!all(agreed))
}

replay_command <- function() {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  script <- normalizePath(gsub("~+~", " ", script, fixed = TRUE))
  if (all(Sys.getenv(names(REPLAY_SETTINGS)) == REPLAY_SETTINGS)) {
    return(replay_folder(dirname(script)))
  }
  do.call(Sys.setenv, as.list(REPLAY_SETTINGS))
  system2(file.path(R.home("bin"), "Rscript"), shQuote(script))
}

if (sys.nframe() == 0) quit(status = replay_command())
