PYTHON ?= python3
BEFORE ?= HEAD
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
FLOORS := build/floors
INSTALLED := $(VENV)/installed

.PHONY: demo test test-floors test-windows fuzz lint compare bench install lock

demo: $(INSTALLED)
	$(BIN)/flowaudit demo

test: $(INSTALLED)
	$(BIN)/pytest -q -n auto --dist loadfile

# The tests on the oldest release of each dependency that pyproject.toml allows.
test-floors:
	$(PYTHON) -m venv $(FLOORS)
	$(PYTHON) -m tools.floors > $(FLOORS)/floors.txt
	$(FLOORS)/$(SCRIPTS)/python -m pip install --quiet -c $(FLOORS)/floors.txt -e ".[dask,sql,dev]"
	$(FLOORS)/$(SCRIPTS)/pytest -q -n auto --dist loadfile $(TESTS)

# The tests in a Windows Python under Wine, on Debian.
test-windows: $(INSTALLED)
	PYTHON=$(BIN)/python tools/test_windows.sh $(TESTS)

# Keeps each input that fails in build/fuzzing.
fuzz: $(INSTALLED)
	for readers in exports registers bundles; do $(BIN)/python -m tools.fuzzing $$readers || exit 1; done

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every table of the working tree against a commit's: make compare BEFORE=main
compare: $(INSTALLED)
	$(BIN)/python -m tools.compare $(BEFORE) $(AFTER)

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

install: $(INSTALLED)

# pip compiles on one core, and the libraries' own tests too, which takes twice as long.
$(INSTALLED): requirements.lock pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --no-deps -r requirements.lock
	-$(BIN)/python -m compileall -qq -j 0 -x '[/\\](tests|debugpy|jedi)[/\\]' $(VENV)
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation -e .
	$(BIN)/python -c "open('$(INSTALLED)', 'w')"

# Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate -q -o requirements.lock
