# Rewrites renv.lock: qgam, GJRM and all that they need, at the installed version, or the
# served one for a package that is not installed.
# Usage: ./run Rscript environment/write-lock.R YYYY-MM-DD   (the date of the CRAN snapshot)
snapshot <- paste0("https://packagemanager.posit.co/cran/", commandArgs(TRUE)[[1]])
columns <- c("Package", "Version", "Depends", "Imports", "LinkingTo")
installed <- installed.packages()
base <- rownames(installed)[installed[, "Priority"] %in% "base"]
known <- rbind(installed[, columns], available.packages()[, columns])
known <- known[!duplicated(known[, "Package"]), ]

roots <- c("qgam", "GJRM")
closure <- c(roots, unlist(tools::package_dependencies(roots, known, recursive = TRUE)))
closure <- sort(setdiff(closure, base), method = "radix")
needs <- tools::package_dependencies(closure, known)

record <- function(name) {
  list(
    Package = name, Version = known[name, "Version"], Source = "Repository", Repository = "CRAN",
    Requirements = sort(setdiff(needs[[name]], base), method = "radix")
  )
}
options(renv.lockfile.version = 1)
renv::lockfile_write(
  list(
    R = list(Version = as.character(getRversion()), Repositories = c(CRAN = snapshot)),
    Packages = sapply(closure, record, simplify = FALSE)
  ),
  "renv.lock"
)
