PYTHON ?= python3
BIN := .venv/bin
# R CMD check works beside a folder named pycoclust, which would hide an editable install.
R_ENV := RETICULATE_PYTHON=$(CURDIR)/$(BIN)/python PYTHONPATH=$(CURDIR)
# These keep R CMD check off the network. The profile gives it an empty repository.
R_OFFLINE := _R_CHECK_CRAN_INCOMING_=false _R_CHECK_SYSTEM_CLOCK_=false \
	R_PROFILE_USER=$(CURDIR)/build/offline.R

.PHONY: demo test test-quick docs lint check-r r-help check-wheel check-docs check-r-docs vignettes

demo: .venv/installed
	$(BIN)/python vignettes/demo.py

test: .venv/installed
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup

test-quick: .venv/installed
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup -m "not slow"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The build runs the vignette, and the check the examples and the tests. A warning or a note fails
# too, but for one on the examples' time, which depends on the machine's load.
check-r: .venv/installed
	mkdir -p build/src/contrib && touch build/src/contrib/PACKAGES
	echo 'options(repos = c(CRAN = "file://$(CURDIR)/build"))' > build/offline.R
	cd build && $(R_ENV) R CMD build ../r_bridge/rpkg
	cd build && $(R_ENV) $(R_OFFLINE) R CMD check --as-cran --no-manual --no-vignettes pycoclust_*.tar.gz
	! grep -E 'WARNING|^\* checking.*NOTE' build/pycoclust.Rcheck/00check.log | grep -v 'examples.*NOTE'

# Writes the R package's help pages and NAMESPACE from its roxygen comments.
r-help:
	Rscript -e 'roxygen2::roxygenise("r_bridge/rpkg", load_code = "source")'

# The oldest dependencies have wheels only up to Python 3.12.
check-wheel: .venv/installed
	$(BIN)/python tests/check_install.py --oldest

# The site, in build/site. A warning fails it.
docs: .venv/installed
	rm -rf docs/generated
	$(BIN)/python -m sphinx --quiet --fail-on-warning --keep-going --conf-dir docs \
		--doctree-dir build/doctrees . build/site

check-docs: docs
	$(BIN)/python vignettes/build.py

check-r-docs: .venv/installed
	$(BIN)/python vignettes/build.py --r

vignettes: check-r
	$(BIN)/python vignettes/build.py --write
	cd vignettes && $(R_ENV) R_LIBS=$(CURDIR)/build/pycoclust.Rcheck Rscript knit.R

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) --editable '.[dev]'
	touch $@
