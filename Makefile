PYTHON ?= python3
BIN := .venv/bin
OLDEST ?= .venv-oldest
WORKERS ?= 2
PYTEST_OPTIONS := -q -n $(WORKERS) --dist worksteal
PYTEST := $(BIN)/pytest $(PYTEST_OPTIONS)

.PHONY: demo test test-slow test-all test-oldest check docs

demo: .venv/.installed
	$(BIN)/neurozoo bench quickstart

test: .venv/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.installed-dev
	$(PYTEST) -m slow

test-all: test test-slow

# The quick tests, with every lower bound of pyproject.toml. Use the oldest Python that is supported.
test-oldest: $(OLDEST)/.installed-oldest
	$(OLDEST)/bin/pytest $(PYTEST_OPTIONS) -m "not slow"

check: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/build_site.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed

$(OLDEST)/.installed-oldest: pyproject.toml .ci/lower_bounds.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python .ci/lower_bounds.py > $(OLDEST)/bounds.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/bounds.txt -e ".[dev]"
	touch $@
