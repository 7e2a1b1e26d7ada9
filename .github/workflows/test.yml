name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install
        run: python -m pip install --constraint constraints.txt --editable ".[dev]"
      # With CI set, a test that lacks Chromium, LaTeX or a compiler fails. Here it is skipped.
      - name: Test
        shell: bash
        run: CI='' python -P -m pytest -n auto --dist worksteal -ra -m "not slow"
