# Each target sets up .venv first, if it has to. Needs Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
unexport PYTHONDONTWRITEBYTECODE  # without bytecode, every start takes seconds longer

.PHONY: example test test-slow test-wheel lint benchmarks constraints clean

example: .venv/.base
	$(BIN)/survsig run "$$($(BIN)/survsig example runs/example)" --out runs/example/out

test: .venv/.test
	$(ONE_THREAD) $(BIN)/pytest -n 2 --dist worksteal -m "not slow"

# The tests of clusters watch real processes, and get the machine to themselves.
test-slow: .venv/.dev
	$(ONE_THREAD) $(BIN)/pytest -n 2 --dist worksteal -m slow --ignore tests/cluster
	$(ONE_THREAD) $(BIN)/pytest -m slow tests/cluster

# An example from a wheel, in an empty environment elsewhere. VERSIONS=lowest-direct takes the oldest
# dependencies that pyproject.toml allows, and EXTRA=water adds that extra and runs its example.
VERSIONS ?= highest
test-wheel: $(BIN)/uv
	root="$$PWD" && uv="$$root/$(BIN)/uv" && place="$$(mktemp -d)" && trap 'rm -r "$$place"' EXIT && \
	"$$uv" build --quiet --wheel --out-dir "$$place" && $(PYTHON) -m venv "$$place/env" && \
	cd "$$place" && "$$uv" pip install --quiet --python env/bin/python --resolution $(VERSIONS) \
		--requirements "$$root/pyproject.toml" $(EXTRA:%=--extra %) *.whl && \
	env/bin/survsig run "$$(env/bin/survsig example $(EXTRA:%=--name %))" --out out

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

benchmarks: .venv/.dev
	$(ONE_THREAD) $(BIN)/python benchmarks/run.py $(ONLY)

# Pin the newest versions that fit every supported Python.
constraints: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

# Numba's cache does not notice a change to a kernel that another file's kernel calls.
clean:
	find survsig_core workflow cluster -name __pycache__ -prune -exec rm -r {} +

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/.base .venv/.test .venv/.dev: .venv/.%: pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint constraints.txt \
		--editable ".$(if $(filter base,$*),,[$*])"
	touch $@
