PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: bench test lint validate-full peers scaling pins clean

bench: $(VENV)/has-package  ## Validate, time and rank the backends; ARGS="hopper --n 50000"
	@$(BIN)/locust-bench bench $(ARGS)

test: lint  ## Lint, type-check and run the tests
	$(BIN)/pytest -q -n 2 $(ARGS)

# mypy does not follow the package-dir mapping, so it reads the package as it is installed.
lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -Rp locust_bench benchmarks build/typed/
	cp -Rp impls validation build/typed/locust_bench/
	$(BIN)/mypy build/typed/locust_bench build/typed/benchmarks

validate-full: $(VENV)/has-package  ## The papers' own protocols, on every backend
	$(BIN)/locust-bench validate --level full $(ARGS)

peers: $(VENV)/has-peers  ## Time the Numba backend beside other packages
	$(BIN)/python -m benchmarks.peers reports/peers.md

scaling: $(VENV)/has-package  ## Memory, growth with N, threads and float32 drift
	$(BIN)/python -m benchmarks.scaling reports/scaling.md

pins: $(VENV)/has-package  ## Store new pinned results, after a deliberate change to a model
	$(BIN)/python -m locust_bench.validation.pinned $(ARGS)

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "locust-bench needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-package: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/has-package
