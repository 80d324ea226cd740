PYTHON ?= python3
BIN := .venv/bin
R_ENV := RETICULATE_PYTHON=$(CURDIR)/$(BIN)/python R_LIBS=$(CURDIR)/build/pycoclust.Rcheck

.PHONY: demo test lint check-r check-wheel check-docs vignettes

demo: .venv/installed
	$(BIN)/python vignettes/demo.py

test: .venv/installed
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# R CMD check with the R tests, where a warning fails too, and then the R vignette.
check-r: .venv/installed
	mkdir -p build
	cd build && R CMD build ../r_bridge/rpkg && $(R_ENV) R CMD check --no-manual pycoclust_*.tar.gz
	! grep WARNING build/pycoclust.Rcheck/00check.log
	cd build && $(R_ENV) Rscript -e 'knitr::opts_chunk$$set(error = FALSE)' \
		-e 'knitr::knit("../vignettes/r-users.Rmd", quiet = TRUE)'

check-wheel: .venv/installed
	$(BIN)/python tests/check_install.py

check-docs: .venv/installed
	$(BIN)/python vignettes/build.py

vignettes: check-r
	$(BIN)/python vignettes/build.py --write
	cp build/r-users.md vignettes/ && cp build/figures/* vignettes/figures/

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
