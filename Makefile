# Each target does its own set-up; only Python 3.11 or later and make are needed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: serve test test-long lint kernels dev clean

# Flags go in ARGS: make serve ARGS="--port 9000"
serve: $(VENV)/.installed
	@exec $(BIN)/stratprice serve $(ARGS)

# Three processes keep two cores busy, as the service's tests mostly wait. BLAS's own threads would only spin.
# They start many interpreters, so the bytecode is written first, even where PYTHONDONTWRITEBYTECODE is set.
test test-long: kernels
	@$(BIN)/python -m compileall -q app worker stratprice harness
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder \
		-m "$(MARKED)" $(ARGS)
test: MARKED = not long
test-long: MARKED = long

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Compiled beforehand, or each test process would compile them for itself.
kernels: dev
	$(BIN)/python -c "from stratprice.warmup import warm_up; warm_up()"

dev: $(VENV)/.installed-dev

clean:
	rm -rf $(VENV) build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache .import_linter_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing stratprice in $(VENV)"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing stratprice and its development tools in $(VENV)"
	@$(INSTALL) --editable '.[dev]'
	@# A test's tool. It is kept apart, as it asks for older releases of httpx and typer than the service's.
	@$(INSTALL) --no-deps --upgrade --target $(VENV)/generator openapi-python-client
	@touch $@ $(VENV)/.installed
