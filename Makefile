PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: lab test lint notebooks bench

lab: $(VENV)/.lab
	$(BIN)/willmore-kit lab notebooks $(ARGS)

test: $(VENV)/.dev
	$(BIN)/python -m pytest --nbval --nbval-current-env $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/mypy

notebooks: $(VENV)/.dev
	$(BIN)/python tools/refresh_notebooks.py $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.lab: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.lab
