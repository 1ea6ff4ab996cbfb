PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test lint bench soak cluster-drill

demo: .venv/.product
	$(BIN)/wearline demo

test: .venv/.tools
	sh tests/install-servers.sh
	$(BIN)/python -m pytest

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports

bench: export PYTHONPATH = tests
bench: .venv/.tools
	sh tests/install-servers.sh
	$(INSTALL) --editable '.[bench]'
	for name in refit pipeline scale history cluster; do $(BIN)/python benchmarks/$$name.py || exit; done

soak: .venv/.tools
	sh tests/install-servers.sh
	PYTHONPATH=tests $(BIN)/python -m support.soak 5

cluster-drill: .venv/.tools
	@sh tests/install-servers.sh
	@PYTHONPATH=tests $(BIN)/python -m support.drill

.venv/.product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.tools: .venv/.product
	$(INSTALL) --editable '.[test]'
	touch $@
