PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet
INSTALL := $(PIP) install --no-compile --constraint constraints.txt --editable

# Few of the libraries' modules are ever imported, so each is compiled on first use, and must then be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint benchmark constraints

run: .venv/installed
	@$(BIN)/runoff serve --port $(PORT)

# The fast sampler is compiled once, before the processes would each do it. A third process keeps two cores busy while
# tests wait for servers. tests/conftest.py groups and orders the tests.
test: .venv/installed-dev .venv/generator/installed
	$(BIN)/python -c 'import engine.kernels'
	$(BIN)/pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev,benchmark]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

# The pip that comes with Python 3.11 takes twice as long to install the rest.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Runoff needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv
	$(PIP) install --no-compile 'pip>=26'

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/generator/installed: tests/system/generator.txt | $(BIN)/python
	$(BIN)/python -m venv --clear --without-pip $(@D)
	$(PIP) --python $(@D) install --no-compile --no-deps --requirement $<
	@touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@
