PYTHON ?= python3
VENV ?= .venv
AGAINST ?= HEAD
BIN := $(VENV)/bin

# Without compiled files, each of the tests' many processes takes seconds to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow agreement dominance lowest lint bench notebooks

run: $(VENV)/has-core
	$(BIN)/swiptsim run starter --out runs/starter --force
	$(BIN)/swiptsim report runs/starter

test: $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/has-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

agreement: $(VENV)/has-dev
	SETUP_FACTOR=15 $(BIN)/python -m pytest -n 2 --dist worksteal tests/test_agreement.py

dominance: $(VENV)/has-dev
	SETUP_FACTOR=5 $(BIN)/python -m pytest -n 2 --dist worksteal tests/test_dominance.py

# The tests, with every lower bound in pyproject.toml as the exact version.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(VENV)-lowest/pins.txt
	$(VENV)-lowest/bin/python -m pip install --quiet --constraint $(VENV)-lowest/pins.txt --editable ".[test]"
	$(VENV)-lowest/bin/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks --against $(AGAINST)

notebooks: $(VENV)/has-notebooks
	$(BIN)/jupyter lab notebooks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
