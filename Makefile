PYTHON ?= python3
BIN := .venv/bin

.PHONY: report test lint wheel

report: .venv/.product
	@$(BIN)/simval run quickstart --out out/quickstart

test: .venv/.tools
	$(BIN)/python -m pytest -n auto

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: .venv/.product
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.tools: .venv/.product
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@
