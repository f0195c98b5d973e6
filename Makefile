PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
STUDY ?= configs/ieee118.toml
# Tests start many processes: each should find bytecode, and none needs a thread for every core.
QUICKLY = PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: run test test-slow lint format docs site benchmarks

run: $(VENV)/has-gridtariff
	$(BIN)/gridtariff run $(STUDY)

test: $(VENV)/has-test
	$(QUICKLY) $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

test-slow: $(VENV)/has-slow
	$(QUICKLY) $(BIN)/python -m pytest -m slow --numprocesses 2 --dist worksteal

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

site: $(VENV)/has-docs
	rm -rf docs/_build
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site --doctree-dir docs/_build/doctrees . docs/_build/html
	@echo "Open docs/_build/html/index.html"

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
