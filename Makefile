PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
FUZZ_SECONDS ?= 60

.PHONY: run test test-slow lint figures bench fuzz docs picture

run: $(READY)  ## diagnose a simulated bearing and a simulated site; write the report and the dashboard
	mkdir -p out
	$(BIN)/turbinedx run examples/bearing.yaml --store out/turbinedx.db --report out/report.html
	$(BIN)/turbinedx monitor examples/site/*.yaml --now 2024-07-01 --jobs 2 --store out/turbinedx.db --dashboard out/dashboard
	@echo "Open out/dashboard/index.html and out/report.html."

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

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
	for script in tests/fuzz_*.py plugins/*/tests/*/fuzz_*.py; do $(BIN)/python $$script $(FUZZ_SECONDS) || exit 1; done

docs: $(READY)  ## the component reference and the JSON Schema
	$(BIN)/python docs/generate.py

picture: run  ## the README's picture of the dashboard; needs chromium
	$(BIN)/python docs/picture.py

$(READY): pyproject.toml core/pyproject.toml $(wildcard plugins/*/pyproject.toml)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(PIP_OPTIONS) --editable '.[dev,cluster,postgres]'
	touch $@
