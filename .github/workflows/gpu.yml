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
      - name: Validate and record
        run: locust-bench history record --backend numba-cuda --backend cupy --force
      - name: Keep the results
        run: |
          git add reports/history
          git -c user.name=github-actions -c user.email=github-actions@users.noreply.github.com \
            commit -m "Record GPU timings"
          git pull --rebase && git push
      - name: Fail on a regression
        # Status 2 means that there is no earlier point on this machine yet.
        run: locust-bench history check || test $? -eq 2
