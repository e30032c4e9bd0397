PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
BIOME = node_modules/.bin/biome

.PHONY: demo test test-windows test-pins lint format bench soak trials study clean

demo: $(VENV)/.product
	$(BIN)/pumpdaq demo --dir demo

test: $(VENV)/.tools
	@$(BIN)/python -m compileall -q daq drivers simulator
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 4 --dist worksteal $(ARGS)

# These two set up Wine and an emulated kernel, on Debian 12. Their scripts say what they need.
test-windows: $(VENV)/.tools
	.ci/test-windows $(ARGS)

test-pins: $(VENV)/.tools
	.ci/test-pins $(ARGS)

lint: $(VENV)/.tools node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports
	$(BIOME) ci --error-on-warnings

format: $(VENV)/.tools node_modules/.installed
	$(BIN)/ruff format .
	$(BIOME) check --write --linter-enabled=false

bench: $(VENV)/.product .peers/.installed
	$(BIN)/python -m bench .peers $(ARGS)

soak: $(VENV)/.product
	$(BIN)/python -m bench.soak

trials: $(VENV)/.product
	$(BIN)/python -m bench.storm
	$(BIN)/python -m bench.dead_unit
	$(BIN)/python -m bench.kills
	$(BIN)/python -m bench.trip
	$(BIN)/python -m bench.guard

study: $(VENV)/.product
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench.study

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/pip
	@echo "Installing pumpdaq into $(VENV); the first time takes a minute."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/pip
	@echo "Installing pumpdaq and its test tools into $(VENV); the first time takes a minute."
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.product

# Only lint and format need npm. The page is served as it is written.
node_modules/.installed: package.json package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	@touch $@

.peers/.installed: bench/peers.txt
	$(PYTHON) -m venv .peers
	.peers/bin/pip install --quiet --requirement $<
	@touch $@

clean:
	rm -rf $(VENV) .peers node_modules build dist *.egg-info
