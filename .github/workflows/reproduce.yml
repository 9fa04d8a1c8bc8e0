# Regenerates the paper's tables, checks them, and keeps them as an artifact.
name: Reproduce the paper

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  reproduce:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: constraints.txt
      # --download fetches CSI300, which its authors supply for study and research only.
      # It goes to the runner's data folder, and is no part of the artifact.
      - name: Compare with the printed numbers
        run: make reproduce ARGS="--check --download"
      - name: Compare with the committed results
        run: .venv/bin/python scripts/compare_results.py results/reference results/paper
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: results
          path: results/paper
