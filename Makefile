PYTHON ?= python3
VENV ?= .venv
# Extra requirements, such as older releases to test against.
PINS ?=
SEEDS ?= 1:21
# What test-all selects: MARKS=slow leaves out what make test has run.
MARKS ?=
BIN = $(VENV)/bin
# The tests run in parallel processes, so each is held to one thread.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto

.PHONY: demo test test-all combinations lint docs benchmark

demo: $(VENV)/has-plot
	$(BIN)/python docs/examples/demo.py

test: $(VENV)/has-test
	$(PYTEST) --maxprocesses 4 -m "not slow"

test-all: $(VENV)/has-test
	$(PYTEST) --maxprocesses 4 -m "$(MARKS)"

combinations: $(VENV)/has-test
	SEEDS=$(SEEDS) $(PYTEST) tests/combinations

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From scratch, since Sphinx warns only about the pages that it reads again.
docs: $(VENV)/has-docs
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs
	$(BIN)/python -m tests.docs.built build/docs

benchmark: $(VENV)/has-benchmark
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]" $(PINS)
	touch $@
