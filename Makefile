PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: benchmark test lint wheel performance suites

benchmark: $(VENV)/.installed
	@$(BIN)/lotbench run papers --out results/papers

test: $(VENV)/.developing
	$(BIN)/python -P -m pytest -n auto --maxprocesses 8 --dist worksteal -ra

lint: $(VENV)/.developing
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel:
	bash .ci/check-wheel $(PYTHON)

performance: $(VENV)/.installed
	for name in speed proofs quality campaigns; do $(BIN)/python benchmarks/$$name.py || exit; done

suites: $(VENV)/.installed
	$(BIN)/python benchmarks/rebuild_suites.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"lotbench needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed
