PYTHON ?= python3
BIN := .venv/bin

STUDIES := $(notdir $(patsubst %/study.toml,%,$(wildcard reports/*/study.toml)))
# The quickest, which together take about 3 minutes.
CI_STUDIES := regression quickstart protocol-comparison taxonomy approximations resolution crossing

.PHONY: report test lint docs check-studies check-ci-studies wheel

report: .venv/.product
	@$(BIN)/simval validate NODDI hcp --population cylinders --out out/noddi

test: .venv/.tools
	$(BIN)/python -m pytest -n auto

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.tools
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . out/docs
	@echo out/docs/index.html

check-studies: $(STUDIES:%=check-study-%)

check-ci-studies: $(CI_STUDIES:%=check-study-%)

check-study-%: .venv/.product
	$(BIN)/simval check $*

wheel: .venv/.product
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

.venv/.product: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/.tools: .venv/.product
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@
