PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
# An environment of its own, so that `make test` shows that one machine needs nothing from the extra.
CLUSTER ?= $(VENV)-cluster
PIP_INSTALL := install --quiet --disable-pip-version-check -c constraints.txt
PLANT ?= warehouse/examples/polymer
OUT ?= out
# More flags for `make run` and `make ui`, such as FLAGS="--time-limit 10".
FLAGS ?=

export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: run ui test test-cluster test-install

run: $(VENV)/installed
	$(BIN)/lotwright run "$(PLANT)" --out "$(OUT)" $(FLAGS)

ui: $(VENV)/installed
	$(BIN)/lotwright ui --out "$(OUT)" $(FLAGS)

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-cluster: $(CLUSTER)/installed
	$(CLUSTER)/bin/pytest tests/cluster

test-install: $(VENV)/installed-dev
	$(BIN)/pytest tests/install

$(BIN)/pip $(CLUSTER)/bin/pip:
	$(PYTHON) -m venv $(@:/bin/pip=)

$(CLUSTER)/installed: pyproject.toml constraints.txt | $(CLUSTER)/bin/pip
	$(CLUSTER)/bin/pip $(PIP_INSTALL) -e ".[cluster]" pytest
	@touch $@

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip $(PIP_INSTALL) -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip $(PIP_INSTALL) -e ".[dev]"
	@touch $@ $(VENV)/installed
