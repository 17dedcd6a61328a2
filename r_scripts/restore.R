# Restores renv.lock into one library, on top of the packages that R already has.
# Usage: Rscript restore.R LOCKFILE LIBRARY [REPOSITORY [locked|served]]
# "served" takes the repository's current version where it lacks the locked one.

installed_version <- function(name) {
  suppressWarnings(as.character(packageDescription(name, fields = "Version")))
}

same_version <- function(a, b) {
  !is.na(a) & package_version(ifelse(is.na(a), "0.0", a)) == package_version(b)
}

outstanding <- function(lock) {
  wanted <- vapply(lock$Packages, `[[`, "", "Version")
  wanted[!same_version(vapply(names(wanted), installed_version, ""), wanted)]
}

served_versions <- function(names, repos) {
  index <- suppressWarnings(available.packages(repos = repos, type = "source"))
  setNames(index[match(names, rownames(index)), "Version"], names)
}

in_archive <- function(name, version, repos) {
  address <- sprintf("%s/src/contrib/Archive/%s/%s_%s.tar.gz", repos, name, name, version)
  readable <- function(one) {
    connection <- url(one)
    on.exit(close(connection))
    !inherits(try(suppressWarnings(open(connection, "rb")), silent = TRUE), "try-error")
  }
  any(vapply(address, readable, NA))
}

unavailable <- function(wanted, repos) {
  absent <- wanted[!same_version(served_versions(names(wanted), repos), wanted)]
  absent[!vapply(names(absent), function(name) in_archive(name, absent[[name]], repos), NA)]
}

refuse <- function(...) {
  message(...)
  quit(status = 3)
}

restore <- function(lockfile, library, repository = "", versions = "locked") {
  dir.create(library, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(library, .libPaths()))
  repos <- if (nzchar(repository)) c(CRAN = repository) else getOption("repos")
  if (any(repos == "@CRAN@")) {
    repos <- c(CRAN = getCRANmirrors(local.only = TRUE)$URL[[1]])
  }
  if (!requireNamespace("renv", quietly = TRUE)) {
    install.packages("renv", lib = library, repos = repos)
  }
  lock <- renv::lockfile_read(lockfile)
  wanted <- outstanding(lock)
  if (length(wanted) == 0) {
    return(message("Every package is at its locked version."))
  }

  absent <- unavailable(wanted, repos)
  if (length(absent) > 0 && !nzchar(repository) && versions == "locked") {
    snapshot <- unlist(lock$R$Repositories)
    if (length(unavailable(wanted, snapshot)) == 0) {
      repos <- snapshot
      absent <- character()
    }
  }
  served <- served_versions(names(absent), repos)
  if (anyNA(served)) {
    refuse(
      "The repository ", toString(repos), " cannot be reached, or has no ",
      toString(names(served)[is.na(served)]), ". Check the network, or name another ",
      "repository with --repository (XFLEX_CRAN for ./run)."
    )
  }
  if (length(absent) > 0 && versions == "locked") {
    refuse(
      "The repository lacks the locked version of ",
      toString(sprintf("%s %s (it serves %s)", names(absent), absent, served)),
      ". Name a repository that keeps old versions with --repository (XFLEX_CRAN for ./run), or ",
      "take the served versions with --accept-served (XFLEX_VERSIONS=served for ./run)."
    )
  }
  for (name in names(absent)) {
    message("Taking ", name, " ", served[[name]], " in place of ", absent[[name]], ".")
    lock$Packages[[name]]$Version <- served[[name]]
  }

  # No cache, so that the library holds real copies and stands alone.
  options(renv.config.cache.enabled = FALSE, renv.config.install.transactional = FALSE)
  Sys.setenv(RENV_PATHS_ROOT = tempfile("renv"))
  project <- tempfile("project")
  dir.create(project)
  renv::restore(
    project = project, lockfile = lock, library = .libPaths(), repos = repos,
    packages = names(outstanding(lock)), prompt = FALSE
  )
  left <- outstanding(lock)
  if (length(left) > 0) refuse("These packages did not install: ", toString(names(left)), ".")
}

if (sys.nframe() == 0) invisible(do.call(restore, as.list(commandArgs(TRUE))))
