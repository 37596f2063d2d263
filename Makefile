PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN := $(VENV)/bin
PLANT ?= warehouse/examples/polymer
OUT ?= out
# More flags for `make run` and `make ui`, such as FLAGS="--time-limit 10".
FLAGS ?=

export DAGSTER_DISABLE_TELEMETRY := 1

.PHONY: run ui test

run: $(VENV)/installed
	$(BIN)/lotwright run "$(PLANT)" --out "$(OUT)" $(FLAGS)

ui: $(VENV)/installed
	$(BIN)/lotwright ui --out "$(OUT)" $(FLAGS)

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	@touch $@ $(VENV)/installed
