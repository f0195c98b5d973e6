PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
STUDY ?= configs/ieee118.toml

.PHONY: run test test-slow lint format docs benchmarks

run: $(VENV)/has-gridtariff
	$(BIN)/gridtariff run $(STUDY)

test: $(VENV)/has-test
	$(BIN)/python -m pytest

test-slow: $(VENV)/has-slow
	$(BIN)/python -m pytest -m slow

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/has-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: $(VENV)/has-gridtariff
	$(BIN)/python docs/update_tables.py

benchmarks: $(VENV)/has-slow
	for script in benchmarks/bench_*.py; do $(BIN)/python $$script || exit; done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("gridtariff needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-gridtariff: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/has-gridtariff
