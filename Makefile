PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes, each of which would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint firmware test-setup system-packages clean

demo: .venv/.base
	$(BIN)/wpmec demo

# More workers than a small machine has cores, as many tests wait on the wall clock.
test: test-setup
	$(BIN)/pytest -n 4 --dist loadfile

lint: .venv/.all
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

firmware:
	$(MAKE) -C firmware_bridge/firmware

test-setup: system-packages .venv/.all

system-packages:
	@sh scripts/system-packages.sh

.venv/.base: pyproject.toml | $(BIN)/pip
	@echo "Installing wpmec into .venv."
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/.all: pyproject.toml | $(BIN)/pip
	@echo "Installing wpmec and its test tools into .venv."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e '.[test,fast,instruments,cluster]'
	@touch $@ .venv/.base

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "wpmec needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	@$(PYTHON) -m venv .venv || \
		{ echo "Python's venv module is missing. On Debian: sudo apt install python3-venv"; exit 1; }

clean:
	rm -rf .venv build
