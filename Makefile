PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTHONS ?= 3.11 3.12 3.13 3.14 3.15
INSTALL = -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST = $(BIN)/python -P -m pytest -n auto --maxprocesses 8 --dist worksteal -ra
UNDER_WINE = CI= bash .ci/wine python.exe -P -m pytest -n 2 --dist loadfile -ra -p no:cacheprovider
PLATFORM_TESTS = tests/platform tests/files tests/running tests/rules/test_library.py \
	tests/algorithms/test_external.py tests/experiments/test_isolation.py \
	tests/experiments/test_resume.py tests/experiments/test_merging.py \
	"tests/test_docs.py::test_the_examples_run[getting-started.md]"

.PHONY: benchmark test test-slow test-all quick lint docs wheel windows windows-platform performance suites archive faithfulness constraints

benchmark: $(VENV)/.installed
	@$(BIN)/lotbench run papers --out results/papers

# The tests start hundreds of processes, which would each compile the source where Python is told
# to write no bytecode.
test: $(VENV)/.developing
	@$(BIN)/python -m compileall -q lotbench
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.developing
	@$(BIN)/python -m compileall -q lotbench
	LOTBENCH_ALL_EXAMPLES=1 $(PYTEST) -m slow

test-all: test test-slow

quick: $(VENV)/.developing
	$(BIN)/python -P -m pytest -q -n auto --maxprocesses 8 tests/files tests/analysis \
		tests/problems/test_evaluators.py tests/running/test_run.py

lint: $(VENV)/.developing
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.developing
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

wheel:
	bash .ci/check-wheel $(PYTHON)

# The same tests in CPython for Windows, under Wine. The second takes those that concern the
# platform: processes, clocks, files, encodings and compiled code.
windows: $(VENV)/.developing
	bash .ci/set-up-wine $(BIN)/python
	$(UNDER_WINE) -m "not slow"

windows-platform: $(VENV)/.developing
	bash .ci/set-up-wine $(BIN)/python
	$(UNDER_WINE) -m "not slow and not speed" $(PLATFORM_TESTS)

faithfulness:
	for version in $(PYTHONS); do bash .ci/check-faithfulness $$version || exit 1; done

constraints:
	rm -rf build/newest && $(PYTHON) -m venv build/newest
	build/newest/bin/python -m pip install --quiet '.[dev]'
	{ sed -n '/^#/p' constraints.txt; build/newest/bin/python -m pip freeze --exclude lotbench; } >build/constraints.txt
	mv build/constraints.txt constraints.txt

performance: $(VENV)/.developing
	missed=0; for name in speed calls start releases quality campaigns studies proofs bounds overheads races suites time_limits; do \
		$(BIN)/python benchmarks/$$name.py || missed=1; done; exit $$missed

suites: $(VENV)/.installed
	$(BIN)/python benchmarks/rebuild_suites.py

archive: $(VENV)/.installed
	$(BIN)/python benchmarks/rebuild_archive.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"lotbench needs Python 3.11 or later; name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	@touch $@

$(VENV)/.developing: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.installed
