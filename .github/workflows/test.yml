name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { target: test, python: "3.14" }
          - { target: test-oldest, python: "3.11" }
    env:
      # PyPI's torch for Linux is a CUDA build of several GB.
      TORCH_INDEX: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make ${{ matrix.target }}

  install:
    name: ${{ matrix.kind }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 15
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, kind: git }
          - { os: macos-latest, kind: sdist }
          - { os: windows-latest, kind: wheel }
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # pip clones this clone
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install hatchling
      - run: python .ci/check_install.py ${{ matrix.kind }} --base-only
