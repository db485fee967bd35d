PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint firmware test-setup system-packages clean

demo: .venv/.base
	$(BIN)/wpmec demo

test: test-setup
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/.all
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

firmware:
	$(MAKE) -C firmware_bridge/firmware

# The solver is compiled here, so that the test workers do not each compile it.
test-setup: system-packages .venv/.compiled

system-packages:
	@sh scripts/system-packages.sh

.venv/.compiled: .venv/.all $(wildcard controller/wpmec/allocation/*.py)
	@echo "Compiling the solver, which takes a minute or two."
	$(BIN)/python -c 'from wpmec.allocation.engine import compiled; compiled()'
	@touch $@

.venv/.base: pyproject.toml | $(BIN)/pip
	@echo "Installing wpmec into .venv."
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/.all: pyproject.toml | $(BIN)/pip
	@echo "Installing wpmec and its test tools into .venv."
	$(BIN)/pip install --quiet --disable-pip-version-check -e '.[test,fast,instruments,cluster]'
	@touch $@ .venv/.base

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "wpmec needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	@$(PYTHON) -m venv .venv || \
		{ echo "Python's venv module is missing. On Debian: sudo apt install python3-venv"; exit 1; }

clean:
	rm -rf .venv build
