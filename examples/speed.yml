# Fails a pull request that makes your backend slower or wrong.
# Copy this to .github/workflows/speed.yml in your repository, and fill in the two settings.
name: Speed

on: pull_request

permissions:
  contents: read

env:
  BACKEND: mine:Mine
  LOCUST_BENCH: git+https://example.org/locust-bench.git  # the address that you cloned it from

jobs:
  compare:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2  # HEAD is the merge, and HEAD^ the branch that it would go into
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install "$LOCUST_BENCH"  # and whatever else your backend imports
      - run: locust-bench history compare HEAD^ HEAD --backend "$BACKEND"
