# pyproject.toml holds Numba at the tested release. This says whether the next would work.
name: Newest Numba

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  validate:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        short-cuts: [as they are, forced on]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install -e ".[dev]"
      - run: python -m pip install --upgrade --pre numba llvmlite
      # If this passes too, add the release to that file, and raise the cap.
      - if: matrix.short-cuts == 'forced on'
        run: echo "SHORT_CUTS_ARE_TESTED = True" > impls/numba_cpu/building/__init__.py
      - run: locust-bench validate --backend numba --backend numba-tree --threads 1 --threads 2
      - run: pytest -q -m "not slow and not emulation" tests/rules/test_arithmetic.py tests/rules/test_translation.py
