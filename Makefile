PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
JS := .ci/javascript

.PHONY: lab test test-fast compiled lint notebooks references book bench

# The notebooks are copied to a folder that git ignores, so that playing changes nothing tracked.
lab: $(VENV)/.lab
	$(BIN)/willmore-kit lab willmore-notebooks $(ARGS)

# The tests start many Python processes, which would each compile the sources to bytecode.
PYTEST := WILLMORE_KIT_QUIET=1 OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest

# The browser tests mostly wait, so three workers keep two cores busy. BLAS threads would compete.
test: compiled
	$(PYTEST) --nbval --nbval-current-env -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

test-fast: compiled
	$(PYTEST) -m "not slow" -n 2 $(ARGS)

# Otherwise each worker would compile the same code.
compiled: $(VENV)/.dev
	@$(BIN)/python -c "from willmore_kit.cli import warm_up; warm_up.compile_solver(everything=True)"

lint: $(VENV)/.dev $(JS)/node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/python .ci/check_docstrings.py
	npm --prefix $(JS) run --silent lint

notebooks: $(VENV)/.dev
	$(BIN)/python tests/refresh_notebooks.py $(ARGS)

references: $(VENV)/.dev
	$(BIN)/python tests/common/figure_data.py

book: $(VENV)/.dev
	WILLMORE_KIT_QUIET=1 $(BIN)/python docs/book/build.py

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

# This file is written last, and names the Python that made the folder. Without it the folder is
# half made. That, or a PYTHON= that names another, makes it afresh.
WANTED := $(shell $(PYTHON) -c 'import sys; print(sys.base_prefix, *sys.version_info[:2])')
ifneq ($(origin PYTHON),file)
ifneq ($(WANTED),$(shell cat $(VENV)/.python 2>/dev/null))
.PHONY: $(VENV)/.python
endif
endif

$(VENV)/.python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "The kit needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	@if [ -n "$$(ls -A $(VENV) 2>/dev/null)" ] && [ ! -e $(VENV)/pyvenv.cfg ] && [ "$(VENV)" != .venv ]; then \
	  echo "$(VENV) holds something else than a virtual environment. Name another VENV."; exit 1; fi
	$(PYTHON) -m venv --clear $(VENV)
	@echo '$(WANTED)' > $@

$(VENV)/.lab: pyproject.toml $(VENV)/.python
	@echo "Installing the kit and JupyterLab into $(VENV), once. This takes about a minute."
	$(BIN)/python -m pip install --prefer-binary --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml $(VENV)/.python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable ".[dev]"
	@touch $@ $(VENV)/.lab

$(JS)/node_modules/.installed: $(JS)/package.json
	cd $(JS) && npm install --silent --no-package-lock --no-audit --no-fund
	@touch $@
