PYTHON ?= python3
BIN := .venv/bin
# Packages are installed uncompiled, so with this set every start would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: bench clients client-python client-typescript reproduce serve test test-image test-install soak openapi kernels lint lock

serve: .venv/runtime  ## Install, then run the API, a worker and an embedded Valkey
	$(BIN)/bondbridge serve

test: .venv/dev  ## Every check
	$(MAKE) --jobs=2 --no-print-directory lint kernels
	$(BIN)/pytest --numprocesses=2 --dist=worksteal

kernels: .venv/dev  ## Compile the kernels once, or each process of the tests would do it for itself
	$(BIN)/python -c 'import engine; engine.warm_up()'

test-install: .venv/dev  ## Install from a wheel and from git, outside the checkout, and price a job
	$(BIN)/pytest -m install

test-image: .venv/dev  ## Build the Dockerfile and price a job in it; BUILDER=docker, buildah or stand-in
	BUILDER=$(BUILDER) $(BIN)/pytest -m image --capture=no tests/test_image.py

bench: .venv/dev  ## Every speed figure of docs/performance.md; run it on an idle machine
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.formulas
	$(BIN)/python -m benchmarks.curves
	$(BIN)/python -m benchmarks.grid
	$(BIN)/python -m benchmarks.callable
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.portfolio
	$(BIN)/python -m benchmarks.portfolio --covenant parisian
	$(BIN)/python -m benchmarks.quantlib_portfolio
	$(BIN)/python -m benchmarks.portfolio --workers
	$(BIN)/python -m benchmarks.files
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.limits

soak: .venv/dev  ## 10,000 jobs under random kills of workers and Redis, with upgrades from both releases; JOBS=1000 is quicker
	$(BIN)/python -m benchmarks.soak $(JOBS)

openapi: .venv/dev  ## Write the specification
	$(BIN)/python -m app.openapi > openapi/openapi.json

clients: client-python client-typescript  ## Generate both clients from the specification, into build/clients

client-python: .venv/dev
	mkdir -p build/clients
	PATH="$(abspath $(BIN)):$$PATH" openapi-python-client generate --fail-on-warning --overwrite \
		--path openapi/openapi.json --output-path build/clients/python

client-typescript: examples/typescript/node_modules
	$</.bin/openapi-typescript openapi/openapi.json --default-non-nullable=false -o build/clients/bondbridge.d.ts

examples/typescript/node_modules: examples/typescript/package-lock.json
	npm ci --prefix $(@D) --ignore-scripts --no-audit --no-fund

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

reproduce: .venv/dev  ## Our values beside the papers', written into docs/papers.md
	$(BIN)/python -m benchmarks.reproduce

LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate

lock: .venv/dev  ## Pin the dependencies of pyproject.toml
	$(LOCK) pyproject.toml --group dev -o requirements/dev.txt
	$(LOCK) pyproject.toml -c requirements/dev.txt -o requirements/runtime.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime .venv/dev: .venv/%: requirements/%.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --no-deps -r $< -e .
	touch $@
