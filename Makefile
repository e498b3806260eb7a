PYTHON ?= python3
BIN := .venv/bin
# torch comes first and pinned, so that Stable-Baselines3 does not pull in another build.
TORCH ?= torch==2.13.0

.PHONY: demo test lint format setup

demo: setup
	$(BIN)/shepherd demo

test: lint
	$(BIN)/pytest -n auto --dist loadgroup -q

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: setup
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/python docs/tables.py

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "$(TORCH)"
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
