PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint lint-js bench clients reference models

run: .venv/installed
	$(BIN)/tocsin serve --demo --data data $(FLAGS)

# Two test processes share the cores, and PyTorch's threads would spin against each other.
test: .venv/installed-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(FLAGS)

lint: .venv/installed-dev lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

lint-js:
	npm install --prefix .ci/javascript --no-package-lock --no-audit --no-fund --ignore-scripts --silent
	node .ci/javascript/check.js

bench: .venv/installed-dev
	$(BIN)/python -m bench $(FLAGS)

clients:
	npm install --prefix tests/endpoint --no-package-lock --no-audit --no-fund --ignore-scripts

reference: .venv/installed
	$(BIN)/python -m kg_server.reference > docs/reference.md.new
	mv docs/reference.md.new docs/reference.md

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

# The tests of pretrained models skip without these.
models: .venv/installed-nlp
	$(BIN)/python -m tests.calls.models

.venv/installed-nlp: .venv/installed-dev
	$(BIN)/python -m pip install --quiet --no-compile torch==2.13.0
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[nlp]'
	touch $@
