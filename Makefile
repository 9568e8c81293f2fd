# Each target sets up what it needs in .venv. All that it takes is Python 3.11+ and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest
KERNELS = $(wildcard src/wingbound/kernels/*/*.pyx src/wingbound/kernels/*/*.pxd) src/wingbound/kernels/codes.py
COMPILED = src/wingbound/kernels/*.so src/wingbound/kernels/*/*.so
READ_PROJECT = import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))

# pip would compile every Python file of every library, tests and all. Python compiles those that are used.
INSTALL = $(BIN)/python -m pip install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint docs pictures wheel dev clean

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

# The manual, as a site in build/site. A broken link is an error.
docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

pictures: dev
	$(BIN)/python docs/tools/pictures.py docs/images

# A source archive, and a manylinux wheel that is built from it, in dist/. For Linux only.
wheel: | $(BIN)/python
	$(BIN)/python -m pip install -q build auditwheel patchelf
	rm -rf build/packages
	$(BIN)/python -m build --outdir build/packages
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir dist build/packages/*.whl
	cp build/packages/*.tar.gz dist

dev: $(VENV)/.built $(VENV)/.dev

$(BIN)/python:
	@echo "Making a virtual environment in $(VENV)"
	@$(PYTHON) -m venv $(VENV)

# pip would hide the compiler's progress, and compile every kernel each time, so the next rule builds them.
$(VENV)/.installed: pyproject.toml src/wingbound/version.py | $(BIN)/python
	@echo "Installing Cython, NumPy, SciPy, HiGHS and CasADi"
	@$(BIN)/python -c '$(READ_PROJECT); print(*project["build-system"]["requires"], sep="\n")' > $@.txt
	@$(INSTALL) -r $@.txt
	@WINGBOUND_KERNELS=none $(INSTALL) --no-build-isolation -e .
	@$(BIN)/python -c "import highspy, scipy.optimize"
	@touch $@

$(VENV)/.built: $(VENV)/.installed setup.py $(KERNELS)
	@echo "Translating the kernels to C, and compiling them. Later runs do only those that changed"
	@rm -f $(COMPILED)
	@$(BIN)/python setup.py -q build_ext --inplace
	@$(BIN)/python -m compileall -q src
	@touch $@

$(VENV)/.dev: $(VENV)/.installed
	@echo "Installing the tools for tests, lint and the manual"
	@WINGBOUND_KERNELS=none $(INSTALL) --no-build-isolation -e ".[dev]"
	@touch $@

$(LOWEST)/.pinned: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) -c '$(READ_PROJECT)["project"]; extras = project["optional-dependencies"]; \
		print(*(r.replace(">=", "==") for r in project["dependencies"] + extras["pyomo"] + extras["cvxpy"]), sep="\n")' > $@.txt
	$(LOWEST)/bin/python -m pip install -q -r $@.txt pandas pytest
	touch $@

clean:
	rm -rf $(VENV) $(LOWEST) build dist src/*.egg-info $(COMPILED)
