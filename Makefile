PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: benchmark test quick lint wheel performance suites archive

benchmark: $(VENV)/.installed
	@$(BIN)/lotbench run papers --out results/papers

test: $(VENV)/.developing
	$(BIN)/python -P -m pytest -n auto --maxprocesses 8 --dist worksteal -ra

quick: $(VENV)/.developing
	$(BIN)/python -P -m pytest -q -n auto --maxprocesses 8 tests/files tests/analysis \
		tests/problems/test_evaluators.py tests/running/test_run.py

lint: $(VENV)/.developing
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel:
	bash .ci/check-wheel $(PYTHON)

performance: $(VENV)/.developing
	missed=0; for name in speed calls start quality campaigns studies proofs overheads races; do \
		$(BIN)/python benchmarks/$$name.py || missed=1; done; exit $$missed

suites: $(VENV)/.installed
	$(BIN)/python benchmarks/rebuild_suites.py

archive: $(VENV)/.installed
	$(BIN)/python benchmarks/rebuild_archive.py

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
