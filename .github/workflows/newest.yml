# We lean on private interfaces of Numba, CVXPY and Typer: see docs/architecture.md.
name: Newest dependencies

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  newest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make .venv/installed-test
      - run: .venv/bin/pip install --upgrade --upgrade-strategy eager numba cvxpy typer
      - run: .venv/bin/pip list
      - run: make test gate
