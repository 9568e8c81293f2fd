# Each target sets up what it needs in .venv. All that it takes is Python 3.11+ and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest
KERNELS = $(wildcard src/wingbound/kernels/*/*.pyx src/wingbound/kernels/*/*.pxd) src/wingbound/kernels/codes.py

.PHONY: demo test test-lowest lint dev clean

demo: $(VENV)/.built
	$(BIN)/wingbound solve examples/abadie.nl

test: dev
	$(BIN)/python -m pytest -q -n auto $(TESTS)

# The fronts, and the calls to HiGHS and Ipopt, on the lowest versions that pyproject.toml allows.
test-lowest: $(VENV)/.built $(LOWEST)/.pinned
	PYTHONPATH=src $(LOWEST)/bin/python -m pytest -q tests/fronts tests/questions tests/relaxations/test_other_solvers.py

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

dev: $(VENV)/.built $(VENV)/.dev

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	$(BIN)/python -m compileall -q src
	touch $@

# Only the extra's own requirements, so that the kernels are not built a second time.
$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -c 'import tomllib; extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; \
		print(*(r for group in extras.values() for r in group if not r.startswith("wingbound")), sep="\n")' > $@.txt
	$(BIN)/python -m pip install -q -r $@.txt
	touch $@

$(LOWEST)/.pinned: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) -c 'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
		extras = project["optional-dependencies"]; \
		print(*(r.replace(">=", "==") for r in project["dependencies"] + extras["pyomo"] + extras["cvxpy"]), sep="\n")' > $@.txt
	$(LOWEST)/bin/python -m pip install -q -r $@.txt pandas pytest
	touch $@

clean:
	rm -rf $(VENV) $(LOWEST) build dist src/*.egg-info src/wingbound/kernels/*.so src/wingbound/kernels/*/*.so
