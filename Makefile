# Needs only Python 3.11 to 3.14 and make. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
# A test through Kafka runs several processes, so more of these than cores only slow each other.
WORKERS ?= 2
PYTEST = $(BIN)/python -m pytest --numprocesses=$(WORKERS) --dist=loadgroup --no-loadscope-reorder
# Each module is compiled when a test first needs it, and not again by every service that starts.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install quick test tools kernels lint bench chaos interop fuzz schemas

demo: install
	$(BIN)/skyslot demo

install: .venv/.installed

quick: | $(BIN)/pip
	@$(MAKE) --no-print-directory --jobs=2 lint kernels
	$(PYTEST) -m "not slow" $(ARGS)

test: | $(BIN)/pip
	@$(MAKE) --no-print-directory --jobs=3 lint tools kernels
	$(PYTEST) $(ARGS)

# Compiled once here, and not by each test process and service at the same time.
kernels: .venv/.installed-dev
	$(BIN)/python -m tests.kernels

tools: | $(BIN)/pip
	$(BIN)/python -m tests.tools

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

chaos: .venv/.installed-dev
	$(BIN)/python -m tests.faults.chaos --faults 200 --seed 1 $(ARGS)
	$(BIN)/python -m tests.astm.chaos --faults 30 --seed 1 $(ARGS)

# InterUSS's package needs Python 3.13, so it has an environment of its own.
INTEROP_PYTHON ?= python3.13
interop: .venv/.installed-dev
	test -d .tools/interop || $(INTEROP_PYTHON) -m venv .tools/interop
	.tools/interop/bin/python -m pip install --quiet interuss-monitoring==0.37.0
	$(BIN)/python -m tests.astm.interop .tools/interop/bin

fuzz: .venv/.installed-dev
	$(BIN)/python -m pip install --quiet atheris
	$(BIN)/python -m tests.fuzz parser -max_total_time=120 $(ARGS)
	$(BIN)/python -m tests.fuzz footprint -max_total_time=120 $(ARGS)

schemas: install
	$(BIN)/python -m skyslot_schemas.documents schemas/generated

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' || \
		{ echo "Skyslot needs Python 3.11 to 3.14. Name one: make PYTHON=python3.12"; exit 2; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing Skyslot into .venv; the first time takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	@echo "Installing Skyslot and its test tools into .venv; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	@touch $@ .venv/.installed
