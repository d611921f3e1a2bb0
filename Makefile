PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint docs bench

demo: $(VENV)/.installed
	$(BIN)/fbsde-bench run --grid quick

test: $(VENV)/.installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open $(CURDIR)/site/index.html"

bench: $(VENV)/.peer
	$(BIN)/pytest tests/benchmarks --benchmark-columns=min,median,max,rounds

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) torch==2.13.0
	$(INSTALL) --editable '.[dev,cluster,jax,docs]'
	touch $@

# The peer asks for a newer Python than it needs, and is used by the benchmarks alone.
$(VENV)/.peer: $(VENV)/.installed
	$(INSTALL) --no-deps --ignore-requires-python deep-fbsde-nn
	touch $@
