PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/demo
	$(BIN)/fbc demo --seconds 40

test: .venv/test
	$(BIN)/python -m pytest -n 3

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each of these files records that its extras are installed.
.venv/demo: EXTRAS := web
.venv/test: EXTRAS := test
.venv/lint: EXTRAS := test,lint
.venv/demo .venv/test .venv/lint: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$(EXTRAS)]"
	touch $@
