# A program that answers as a Python of some version would, without the package.
fake_python <- function(version, path = tempfile()) {
  dir.create(dirname(path), showWarnings = FALSE, recursive = TRUE)
  writeLines(c("#!/bin/sh", paste("echo", version), "echo False"), path)
  Sys.chmod(path, "755")
  path
}

fake_environment <- function(root, name, version) {
  fake_python(version, file.path(root, name, "bin", "python"))
  file.create(file.path(root, name, c("pyvenv.cfg", "bin/activate")))
  file.path(root, name)
}

project <- function() {
  dir.create(folder <- tempfile("a clone"))
  file.create(file.path(folder, "pyproject.toml"))
  folder
}

test_that("Ctrl-C is an interrupt, which try() does not swallow", {
  skip_on_os("windows")
  output <- in_new_process(c(
    "stopifnot(pycoclust_available())",
    "soon <- function() system(sprintf('(sleep 1; kill -INT %d)', Sys.getpid()), wait = FALSE)",
    "long <- function() dirichlet_process(scale(swiss), n_iter = 1e5, n_chains = 1)",
    "soon(); cat(tryCatch(try(long()), interrupt = function(condition) 'interrupted'), '')",
    "cat(ari(1:4, 1:4), 'then ')",
    "soon(); for (k in 1) try(long()); cat('went on')"
  ))
  expect_match(output, "interrupted 1 then")
  expect_no_match(output, "went on")
})

test_that("Ctrl-C does not call back into R, where an older reticulate can crash", {
  skip_on_os("windows")
  skip_if_not(file.exists(system.file("python/rpytools/signals.py", package = "reticulate")))
  output <- in_new_process(c(
    "stopifnot(pycoclust_available())",
    "signals <- reticulate::import('rpytools.signals')",
    "was_asked <- FALSE",
    "reticulate::py_set_attr(signals, '_callback', function(reset) was_asked <<- TRUE)",
    "system(sprintf('(sleep 1; kill -INT %d)', Sys.getpid()), wait = FALSE)",
    "long <- function() dirichlet_process(scale(swiss), n_iter = 1e5, n_chains = 1)",
    "cat(tryCatch(try(long()), interrupt = function(condition) 'interrupted'), was_asked)"
  ))
  expect_match(output, "interrupted FALSE$")
})

test_that("versions are checked against reticulate's", {
  fault <- function(python, reticulate) {
    version_fault(numeric_version(python), numeric_version(reticulate))
  }
  expect_match(fault("3.10.14", "1.46"), "needs Python 3.11")
  expect_match(fault("3.12.1", "1.32"), "update reticulate to 1.33")
  expect_match(fault("3.13.0", "1.39"), "update reticulate to 1.40")
  expect_null(c(fault("3.11.0", "1.28"), fault("3.12.1", "1.33"), fault("3.14.0", "1.46")))
})

test_that("an old Python is refused by name, before anything is made", {
  skip_on_os("windows")
  old <- fake_python("3.10.2")
  with_variables(c(RETICULATE_PYTHON = "", WORKON_HOME = root <- tempfile()), {
    expect_error(install_pycoclust(project(), python = old),
                 paste0(old, " \\(version 3.10.2.*too old"))
    expect_length(dir(root), 0)
  })
  expect_match(in_new_process("dataset('zoo')", old),
               paste0(old, ".*3.10.2, chosen by RETICULATE_PYTHON"))
})

test_that("an environment left by an old Python is made anew, and a failure leaves none", {
  skip_on_os("windows")
  python <- reticulate::py_config()$python
  with_variables(c(RETICULATE_PYTHON = "", WORKON_HOME = root <- tempfile()), {
    fake_environment(root, "mine", "3.10.2")
    expect_error(install_pycoclust(project(), "mine", python), "mine has the Python .*3.10.2")
    fake_environment(root, "r-pycoclust", "3.10.2")
    file.create(wheel <- file.path(project(), "broken.whl"))
    expect_error(
      expect_message(capture.output(install_pycoclust(wheel, python = python)), "made anew"),
      "pip could not install .*r-pycoclust.* \\(version 3.1[1-9]"
    ) |> suppressMessages()
    expect_identical(dir(root), "mine")
  })
})

test_that("our environment comes before a ./.venv, and the user's choice before ours", {
  skip_on_os("windows")
  dir.create(root <- tempfile())
  for (name in c(".venv", "r-pycoclust", "chosen")) {
    system2(reticulate::py_config()$python, c("-m venv --without-pip", file.path(root, name)))
  }
  output <- in_new_process(python = "",
                           settings = c(WORKON_HOME = root, PYTHONPATH = "", VIRTUAL_ENV = ""), c(
    sprintf("setwd(%s); why <- function() cat(attr(pycoclust_available(), 'reason'), '\\n')",
            deparse(root)),
    "why(); reticulate::use_virtualenv('chosen', required = TRUE); why()",
    "cat('started:', reticulate::py_available())"
  ))
  expect_match(output,
    "r-pycoclust/bin/python .*chosen by install_pycoclust.*/chosen/bin/python.*started: FALSE")
})

test_that("a requirement always says where the package is", {
  expect_identical(
    requirement("https://example.org/x.git", c("excel", "rds")),
    "pycoclust[excel,rds] @ git+https://example.org/x.git"
  )
  expect_match(requirement(project(), NULL), "^pycoclust @ file:///.*/a%20clone")
  expect_error(py_require_pycoclust("pycoclust"), "not on PyPI")
})

test_that("a managed Python is asked of reticulate, and never run as a command", {
  can_manage <- !is.null(reticulate_function("py_require"))
  output <- in_new_process(python = "managed", c(
    sprintf("try(cat(install_pycoclust(%s)))", deparse(project())),
    if (can_manage) "cat('', tail(reticulate::py_require()$packages, 1), '')",
    if (can_manage) "reticulate::py_require('pycoclust')",
    "dataset('zoo')"
  ))
  expect_match(output,
    if (can_manage) "(pycoclust @ file:.*){2}bare name" else "(needs reticulate 1.41.*){2}")
})

test_that("the package works without generics", {
  needed <- tools::package_dependencies("reticulate", utils::installed.packages(),
                                        recursive = TRUE)[[1]]
  dir.create(library <- tempfile())
  skip_if_not(all(file.symlink(find.package(c("pycoclust", "reticulate", needed)), library)))
  saveRDS(fit, path <- tempfile())
  script <- sprintf(
    ".libPaths(%s, FALSE); cat(requireNamespace('generics'), pycoclust::glance(readRDS(%s))$nobs)",
    deparse(library), deparse(path)
  )
  skip_if(dir.exists(file.path(.Library, "generics")))
  output <- system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(script)), TRUE, FALSE)
  expect_identical(output, "FALSE 45")
})
