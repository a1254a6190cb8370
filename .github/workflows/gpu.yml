name: GPU

# Never on pull requests: a self-hosted runner must not run a stranger's code.
on:
  push:
    branches: [main]
    paths-ignore: ["reports/**", "**.md"]
  workflow_dispatch:

concurrency: gpu  # two runs at once would spoil each other's timings

permissions:
  contents: write

env:
  CUDA: "13"
  BACKENDS: --backend numba-cuda --backend cupy

jobs:
  history:
    runs-on: [self-hosted, gpu]
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - name: Install
        run: |
          make .venv/has-numba-cuda$CUDA .venv/has-cupy$CUDA
          echo "$PWD/.venv/bin" >> "$GITHUB_PATH"
      - name: Require the GPU  # without one, record would store only emulated counts
        run: for name in numba-cuda cupy; do locust-bench run vicsek --steps 1 --backend $name; done
      - name: Validate and record
        run: locust-bench history record $BACKENDS --force
      - name: Fail on a regression
        run: locust-bench history check $BACKENDS --first-ok
      - name: Keep the results
        if: ${{ !cancelled() }}  # a failure is a result too
        run: |
          git add reports/history
          if git diff --cached --quiet; then exit; fi
          git config user.name github-actions
          git config user.email github-actions@users.noreply.github.com
          git commit -m "Record GPU timings"
          git pull --rebase
          git push
