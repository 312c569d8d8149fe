# `make demo` and `make test` each do their own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
BUILD := build/wheel
PROGRESS :=
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OPENBLAS_NUM_THREADS ?= 1

# uv is much the faster installer; pip is the fallback, and honours a site's pip.conf.
# The demo imports few of the installed modules, so it does not wait for all to be compiled.
INSTALLER = $(if $(PROGRESS),$(BIN)/python make/progress.py )$(BIN)/uv pip install \
            $(if $(PROGRESS),,--quiet --compile-bytecode)
INSTALL = $(INSTALLER) --reinstall-package opspace --python $(BIN)/python $(1) || \
          ($(BIN)/python -m pip install --quiet --upgrade pip && $(BIN)/python -m pip install $(1))
EDITABLE := --no-build-isolation -C build-dir=$(BUILD) --editable .
CORE := wheel/CMakeLists.txt $(shell find src/opspace_core -type f -not -path '*/test/*' -not -name '*.pyc')
PACKAGES := $(dir $(wildcard src/*/*/__init__.py))
PACKAGES := $(filter-out %/test/,$(PACKAGES))
CPP = $(shell find src -name '*.cpp' -o -name '*.hpp' -o -name '*.h')

.PHONY: demo docs setup test lint format test-core test-python test-sanitized clean
TEST_TARGETS := lint test-core test-python

demo: PROGRESS := yes
demo: .venv/installed
	$(BIN)/opspace run mobile-polishing

-include make/*.mk

.venv/build-tools: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "opspace needs Python 3.11 or later: set PYTHON=")'
	$(if $(PROGRESS),@echo "Setting up .venv with the build tools.")
	@test -x $(BIN)/uv || ($(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv)
	@$(call INSTALL,--group build)
	@touch $@

.venv/installed: .venv/build-tools $(CORE) $(addsuffix __init__.py,$(PACKAGES))
	@echo "Building and installing opspace. The first time takes a few minutes."
	@$(call INSTALL,$(EDITABLE))
	@touch $@

.venv/test-tools: .venv/build-tools
	@$(call INSTALL,--group test)
	@touch $@

setup: .venv/installed .venv/test-tools

test: $(TEST_TARGETS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BIN)/mypy $(PACKAGES)

format: .venv/test-tools
	@$(BIN)/clang-format -i $(CPP)
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format .

test-core: setup
	$(BIN)/cmake --build $(BUILD) --target core_tests
	$(BUILD)/core_tests

test-python: setup
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# A second build of the core, so it is not a part of `make test`.
test-sanitized: .venv/build-tools
	$(BIN)/cmake -S wheel -B build/sanitized -G Ninja -DOPSPACE_SANITIZE=ON -DCMAKE_CXX_FLAGS=-O1 \
	  -DPython_EXECUTABLE=$(CURDIR)/$(BIN)/python
	$(BIN)/cmake --build build/sanitized --target core_tests
	build/sanitized/core_tests

docs: .venv/installed
	$(BIN)/python docs/write_parameters.py

clean:
	rm -rf .venv .venv-* build
