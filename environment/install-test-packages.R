# scoringRules is the independent implementation that the tests compare our scores with.
repos <- Sys.getenv("XFLEX_CRAN")
if (!nzchar(repos)) repos <- getOption("repos")
if (!requireNamespace("scoringRules", quietly = TRUE)) {
  install.packages("scoringRules", lib = "/usr/local/lib/R/site-library", repos = repos)
}
invisible(loadNamespace("scoringRules"))
