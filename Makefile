PYTHON ?= python3
VENV ?= .venv
CUDA ?= 13
GPU_VENV := .venv-cuda$(CUDA)
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --no-compile --quiet --disable-pip-version-check -c constraints.txt
WHEEL_PIP := build/wheel/venv/bin/python -m pip --quiet --disable-pip-version-check
AFFORDABLE_IN_FULL := topaz vision bands trends long-run boxes states hysteresis

# Bytecode is written on first import. Without it, every process would recompile NumPy and Numba.
export PYTHONDONTWRITEBYTECODE :=

.PHONY: bench test pytest test-slow test-arm test-gpu lint validate-full mutants corpus false-failures check-rates test-wheel reproduce peers tree cost-of-rules waiting growth scaling hardware kernels gpu-ceiling micro error-rates report docs recording pins clean

bench: $(VENV)/has-package  ## Validate, time and rank the backends; ARGS="hopper --n 50000"
	@$(BIN)/locust-bench bench $(ARGS)

test: $(VENV)/has-compilers  ## Lint, type-check and run all but the slow tests
	$(MAKE) --no-print-directory -j2 lint pytest

pytest: $(VENV)/has-compilers
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow" $(ARGS)

test-slow: $(VENV)/has-compilers $(VENV)/has-docs $(VENV)/has-corpus  ## The other tests
	$(BIN)/pytest -q -n 2 -m slow $(ARGS)

# As a user installs it: in a new environment, and run from an empty folder.
test-wheel:  ## Install a wheel and run bench; FROM=git installs HEAD by its URL instead
	rm -rf build/wheel && mkdir -p build/wheel/empty
	$(PYTHON) -m venv build/wheel/venv
ifeq ($(FROM),git)
	$(WHEEL_PIP) install 'git+file://$(CURDIR)'
else
	$(WHEEL_PIP) wheel --no-deps -w build/wheel .
	$(WHEEL_PIP) install build/wheel/*.whl
endif
	cd build/wheel/empty && ../venv/bin/locust-bench bench $(ARGS)

test-arm: $(BIN)/python  ## Validate every model on an emulated ARM64; ARGS=vicsek for one
	.ci/arm-python build/arm $(BIN)/python
	$(CURDIR)/build/arm/python -P -m locust_bench validate --threads 1 --threads 2 $(ARGS)

# Its own environment, since CuPy for CUDA 12 cannot sit beside the emulation's CuPy for 13.
test-gpu:  ## The whole suite on a real GPU; CUDA=12 for an older driver
	$(MAKE) VENV=$(GPU_VENV) $(GPU_VENV)/has-dev $(GPU_VENV)/has-numba-cuda$(CUDA) $(GPU_VENV)/has-cupy$(CUDA)
	$(GPU_VENV)/bin/python -m benchmarks.gpu_report reports/gpu.md

# Neither mypy nor import-linter follows the package-dir mapping, so they read the package as it is installed.
lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -Rp locust_bench benchmarks build/typed/
	cp -Rp impls validation build/typed/locust_bench/
	cd build/typed && $(abspath $(BIN))/lint-imports --no-cache --no-logo $(CURDIR)/pyproject.toml
	$(BIN)/mypy build/typed/locust_bench build/typed/benchmarks

validate-full: $(VENV)/has-package  ## The papers' own protocols, on every backend
	$(BIN)/locust-bench validate --level full $(ARGS)

mutants: $(VENV)/has-package  ## How many mechanical faults validation catches; ARGS=hopper for one
	$(BIN)/python -m benchmarks.mutants $(if $(ARGS),-,reports/mutants.md) $(ARGS)

corpus: $(VENV)/has-corpus  ## How many backends in users' styles are ranked, and of their wrong twins; it resumes
	$(BIN)/python -m benchmarks.corpus reports/corpus.md

false-failures: $(VENV)/has-package  ## Right backends on 50 seeds
	$(BIN)/python -m benchmarks.false_failures reports/false-failures.md

check-rates: $(VENV)/has-package  ## How often `check` fails a right program, and passes a wrong one
	$(BIN)/python -m benchmarks.check_rates reports/check-rates.md

peers: $(VENV)/has-peers  ## Time the Numba backend beside other packages
	$(BIN)/python -m benchmarks.peers reports/peers.md

tree: $(VENV)/has-package  ## The numba-tree backend beside the direct sum, up to a million agents
	$(BIN)/python -m benchmarks.tree reports/tree.md

cost-of-rules: $(VENV)/has-emulate  ## Models written as rules, beside the hand-written kernels
	$(BIN)/python -m benchmarks.cost_of_rules reports/cost-of-rules.md

waiting: $(VENV)/has-package  ## How long Numba takes, at first and after an edit
	$(BIN)/python -m benchmarks.waiting reports/waiting.md

growth: $(VENV)/has-emulate  ## The cost of long rules, of a far outlier and of a wide table
	$(BIN)/python -m benchmarks.growth reports/growth.md

scaling: $(VENV)/has-package  ## Memory, growth with N, threads and float32 drift
	$(BIN)/python -m benchmarks.scaling reports/scaling.md

hardware: $(VENV)/has-package  ## Share of the machine's limits, other instruction sets, start-up
	$(BIN)/python -m benchmarks.hardware reports/hardware.md

reproduce: $(VENV)/has-package  ## The papers' claims, in reports/; it takes hours, says how many, and resumes
	$(BIN)/locust-bench reproduce $(addprefix --full ,$(AFFORDABLE_IN_FULL)) --out reports/reproduction $(ARGS)

kernels: $(VENV)/has-emulate  ## Counts for a GPU step, and registers and memory of every kernel
	$(BIN)/python -m benchmarks.kernel_table reports/kernels.md

gpu-ceiling: $(VENV)/has-emulate  ## The speed above which Python would hold a GPU back
	$(BIN)/python -m benchmarks.gpu_ceiling reports/gpu-ceiling.md

micro: $(VENV)/has-dev  ## Time single kernels, for quick work at the desk; ARGS="-k search"
	$(BIN)/pytest -q -o addopts= benchmarks/kernels --benchmark-columns=min,median,iqr $(ARGS)

error-rates: $(VENV)/has-package  ## How often the regression gates miss, and cry wolf
	$(BIN)/python -m benchmarks.error_rates reports/error-rates.md

report: $(VENV)/has-emulate  ## This machine's report, in reports/
	mkdir -p build
	$(BIN)/locust-bench bench --json build/bench.json
	$(BIN)/locust-bench validate --emulate --json build/validate.json | tail -n 1
	$(BIN)/locust-bench report build/bench.json build/validate.json

docs: $(VENV)/has-docs  ## The manual as a site; a broken link fails it
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site
	@echo "Open build/site/docs/index.html"

recording: $(VENV)/has-package  ## The README's moving picture
	$(BIN)/python -m benchmarks.recording docs/watch.gif

pins: $(VENV)/has-package  ## Store new pinned results, after a deliberate change to a model
	$(BIN)/python -m locust_bench.validation.pinned $(ARGS)

clean:
	rm -rf $(VENV) .venv-cuda* build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "locust-bench needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-package: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

# NVIDIA publishes no compilers for some platforms. The tests then say what they could not check.
$(VENV)/has-compilers: pyproject.toml constraints.txt | $(VENV)/has-dev
	$(INSTALL) -e '.[emulate]' && touch $@ || test "$$CI" != true

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@touch $@ $(VENV)/has-package
