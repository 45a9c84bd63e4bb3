PYTHON ?= python3
UV ?= $(shell command -v uv)
BIN := .venv/bin
PRODUCT := .venv/.product
READY := .venv/.ready
PROJECTS := pyproject.toml core/pyproject.toml $(wildcard plugins/*/pyproject.toml)
FUZZ_SECONDS ?= 60

# The install compiles nothing, since most modules are never imported. Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE
ifeq ($(UV),)
INSTALL := $(PYTHON) -m venv .venv && $(BIN)/pip install --quiet --no-compile --editable
else
INSTALL := $(UV) venv --quiet --allow-existing --python $(PYTHON) .venv && $(UV) pip install --quiet --python .venv --editable
endif

.PHONY: run test test-install test-slow lint figures bench fuzz docs picture

run: $(PRODUCT)  ## diagnose a simulated bearing and a simulated site; write the report and the dashboard
	@mkdir -p out
	@$(BIN)/turbinedx run examples/bearing.yaml --store out/turbinedx.db --report out/report.html > out/bearing.txt
	@sed '/^$$/q' out/bearing.txt
	@$(BIN)/turbinedx monitor examples/site/*.yaml --now 2024-07-01 --jobs 2 --store out/turbinedx.db \
		--dashboard out/dashboard > out/site.txt
	@sed '/^[0-9]* assets: /q' out/site.txt
	@echo
	@echo "The data is simulated. Open out/dashboard/index.html and out/report.html."
	@echo "The whole text is in out/bearing.txt and out/site.txt."

test: $(READY)  ## the tests use every core, so the linear algebra libraries get one thread each
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-install: $(READY)  ## clean installs from a wheel and from the git URL of the last commit
	$(BIN)/pytest -m install -n 2

test-slow: $(READY)  ## clean installs of every package and of the lowest versions, 50 kills, 19 untidy months, and the long examples
	$(BIN)/pytest -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

figures: $(READY)  ## run every accuracy study, and write its figures into the manual; needs TURBINEDX_DATA
	for script in benchmarks/study_*.py; do OPENBLAS_NUM_THREADS=1 $(BIN)/python $$script || exit 1; done

bench: $(READY)  ## the same for speed and memory; the first run installs each peer into .peers/
	$(BIN)/python benchmarks/speed.py

fuzz: $(READY)
	for script in tests/*/fuzz_*.py plugins/*/tests/*/fuzz_*.py; do $(BIN)/python $$script $(FUZZ_SECONDS) || exit 1; done

docs: $(READY)  ## the component reference, the JSON Schema, and the script for a new SQLite store
	$(BIN)/python docs/generate.py
	$(BIN)/python migrations/sqlite_schema.py

picture: run $(READY)  ## the README's picture of the dashboard; needs chromium
	$(BIN)/python docs/picture.py

$(PRODUCT): $(PROJECTS)
	@echo "Installing turbinedx into .venv"
	@$(INSTALL) .
	@touch $@

$(READY): $(PROJECTS)
	$(INSTALL) '.[dev,cluster,postgres]'
	touch $@ $(PRODUCT)
