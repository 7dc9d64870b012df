PYTHON ?= python3
CONFIG ?= config/paper.yaml
PHRINGE ?= 1
BIN := .venv/bin
RUNTIME := .venv/.runtime
TOOLS := .venv/.tools
DOCS_TOOLS := .venv/.docs-tools

.PHONY: run install test test-browser test-slurm test-install test-examples test-processes test-statistics lint format bench docs pictures keys pins

run: $(RUNTIME)
	$(BIN)/darkfringe run $(CONFIG) $(if $(CORES),--cores $(CORES))

install: $(RUNTIME)

test: $(TOOLS)
	$(BIN)/pytest -n 2 --dist loadgroup

# Needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
test-slurm: $(TOOLS)
	bash tests/slurm/with_slurm.sh $(BIN)/pytest -m slurm

# Needs Chromium or Chrome.
test-browser: $(TOOLS)
	$(BIN)/pytest -m browser

test-install: $(TOOLS)
	$(BIN)/pytest -m packaging

test-examples: $(TOOLS)
	$(BIN)/pytest -m examples

test-processes: $(TOOLS)
	$(BIN)/pytest -n 2 -m processes

test-statistics: $(TOOLS)
	$(BIN)/pytest -n 2 -m statistics

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint --configfile config/quick.yaml

format: $(TOOLS)
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# Needs Chromium or Chrome. It installs and times PHRINGE too; PHRINGE=0 saves those minutes.
WITH_PHRINGE := $(filter-out 0,$(PHRINGE))
bench: $(TOOLS) $(if $(WITH_PHRINGE),.venv-phringe/.ready)
	$(BIN)/python benchmarks/run.py $(if $(WITH_PHRINGE),--phringe .venv-phringe/bin/python)

# Every warning is an error. Sphinx warns only of what it reads anew, so each build starts afresh.
docs: $(DOCS_TOOLS)
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/sphinx --doctree-dir site/.doctrees . site
	@echo "the manual is site/index.html"

# Follows docs/tutorial.md, and keeps the figures that it shows. The page's picture needs Chromium.
pictures: $(TOOLS)
	PYTHONPATH=tests $(BIN)/python tests/workflow/test_tutorial.py
	PYTHONPATH=tests $(BIN)/python tests/explore/test_in_a_browser.py

keys: $(RUNTIME)
	$(BIN)/darkfringe keys > config/README.md

COMPILE := $(BIN)/uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-header --no-annotate --extra explore
pins: $(BIN)/uv
	$(COMPILE) -o requirements.txt
	$(COMPILE) --extra dev -c requirements.txt -o requirements-dev.txt
	$(COMPILE) --extra docs -c requirements-dev.txt -o requirements-docs.txt

$(BIN)/uv:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "darkfringe needs Python 3.11 or later; set PYTHON")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q uv

# uv is ten times faster, but only pip reads a site's pip.conf.
INSTALL = $(BIN)/uv pip install -q -p .venv --compile-bytecode $(1) || $(BIN)/python -m pip install -q $(1)

$(RUNTIME): requirements.txt pyproject.toml | $(BIN)/uv
	$(call INSTALL,-r requirements.txt -e .)
	$(BIN)/python -m compileall -q src
	touch $@

$(TOOLS): requirements-dev.txt $(RUNTIME)
	$(call INSTALL,-r requirements-dev.txt)
	touch $@

$(DOCS_TOOLS): requirements-docs.txt $(RUNTIME)
	$(call INSTALL,-r requirements-docs.txt)
	touch $@

# PHRINGE pins NumPy 1, so it cannot share our environment.
.venv-phringe/.ready:
	$(PYTHON) -m venv .venv-phringe
	.venv-phringe/bin/pip install -q torch==2.13.0
	.venv-phringe/bin/pip install -q phringe==1.8.2
	touch $@
