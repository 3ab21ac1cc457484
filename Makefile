PYTHON ?= python3
BIN := .venv/bin
BUILD_INPUTS := setup.cfg setup.py $(shell find moses_ext/_kernels moses_ext/runtime -name "*.cc" -o -name "*.h*")
CORES := $(shell getconf _NPROCESSORS_ONLN)

.PHONY: demo runtime web wheel sanitised test lint bench

demo: .venv/installed-demo
	@$(BIN)/moses-ext demo
	@echo "To put these commands on your path: . $(BIN)/activate"

runtime:
	cmake -S moses_ext/runtime -B build/runtime
	cmake --build build/runtime --parallel $(CORES)

web:
	emcmake cmake -S moses_ext/runtime -B build/wasm
	cmake --build build/wasm
	mkdir -p build/web
	cp $(addprefix wrappers/server/page/,index.html page.css ui.js) build/web
	cp build/wasm/moses_ext.wasm moses_ext/runtime/programs/web/* build/web

# It is built from a source distribution, so nothing stale gets in.
wheel:
	rm -rf build/wheel
	$(PYTHON) -m venv build/wheel
	build/wheel/bin/pip install --quiet --disable-pip-version-check auditwheel build patchelf
	build/wheel/bin/python -m build --outdir build/wheel/dist
	. build/wheel/bin/activate && auditwheel repair --strip --wheel-dir dist build/wheel/dist/*.whl

# For tests/runtime, with Clang's sanitisers and fuzzer. Those tests are skipped without it.
sanitised:
	CC=clang CXX=clang++ cmake -S tests/runtime -B build/sanitised
	cmake --build build/sanitised --parallel $(CORES)

# Tests start our programs hundreds of times, and some environments keep no bytecode by themselves.
test: .venv/installed-dev
	@$(BIN)/python -m compileall -q moses_ext tuning wrappers
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	git ls-files "*.c" "*.cc" "*.h" "*.hh" | xargs $(BIN)/clang-format --dry-run -Werror
	$(BIN)/mypy

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks speed retrieval.search

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra, renewed when the requirements or the C++ sources change.
.venv/installed-%: $(BUILD_INPUTS) | $(BIN)/python
	@echo "Installing into .venv. The first time, compiling takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
