# Each target sets up the virtual environment that it needs. On Windows, run make from Git Bash.
VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# am has wheels for Linux only, and its tests skip without it.
EXTRAS := agents,dask,examples,docs,dev
ifeq ($(shell uname -s),Linux)
EXTRAS := $(EXTRAS),am
endif

.PHONY: demo test lint docs clean

demo: $(VENV)/.agents  ## Train an agent for about a minute, and compare it with the paper's methods
	$(BIN)/tera-gym train

test: $(VENV)/.all  ## Run the tests; ARGS goes to pytest
	TERA_GYM_REQUIRE_EXTRAS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(VENV)/.all  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs  ## Build the manual as a site; a warning or a broken link is an error
	rm -rf build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

clean:  ## Remove the virtual environment, the site and caches, but no training runs
	rm -rf $(VENV) build/site .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("tera-gym needs Python 3.11 or newer; run, for example: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.agents $(VENV)/.docs: $(VENV)/.%: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[$*]"
	@touch $@

$(VENV)/.all: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[$(EXTRAS)]"
	@touch $@ $(VENV)/.agents $(VENV)/.docs
