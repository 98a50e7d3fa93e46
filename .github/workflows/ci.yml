name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  check:
    # On Debian, .ci/run can install Chromium with apt. Ubuntu has it only as a snap.
    runs-on: ubuntu-latest
    container: python:3.12-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run
