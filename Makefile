PYTHON ?= python3
BIN := .venv/bin
# Python compiles the modules that are used, and keeps them. pip would compile every one.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
# Reordered by their number of tests, the slowest files would come last and leave a core idle.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

.PHONY: demo test quick compiled lint bench bench-scale

demo: .venv/installed
	$(BIN)/ngcflow brief sample

# The linters use one core, so the other compiles the solvers meanwhile.
test: .venv/installed-test
	$(MAKE) --jobs 2 lint compiled
	$(PYTEST)

quick: .venv/installed-test
	$(PYTEST) -m "not slow"

compiled: .venv/installed-test
	$(BIN)/python -c 'import ngc_engine as n, numpy; n.discover(numpy.random.default_rng(0).normal(size=(90, 40))).leads'

lint: .venv/installed-test .typing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd .typing && ../$(BIN)/mypy --config-file ../pyproject.toml -p ngc_engine -p ngcflow -p benchmarks
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.leads speed
	$(BIN)/python -m benchmarks.waits

bench-scale: .venv/installed-dask
	$(BIN)/python -m benchmarks.workers
	$(BIN)/python -m benchmarks.scale

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@

# mypy sees the packages under their installed names through these links.
.typing:
	mkdir -p $@/ngcflow
	touch $@/ngcflow/__init__.py
	ln -s ../ngc_engine ../benchmarks $@
	for name in cli deployments flows tasks; do ln -s ../../$$name $@/ngcflow/$$name; done
