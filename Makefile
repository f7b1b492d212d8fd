PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
NATIVE := CMakeLists.txt $(wildcard bindings/*.* tables/* tables/*/* target_c/src/* \
	target_c/include/trcal/* target_c/ports/virtual/*)
C_FILES := $(shell find target_c bindings tests -name '*.[ch]')
INSTALL := $(BIN)/python -m pip install --quiet --config-settings=build-dir=build/editable

.PHONY: demo test bench lint format install clean

demo: install
	$(BIN)/trcal demo

test: install
	$(BIN)/python -m pytest $(ARGS)

bench: install
	$(BIN)/python tests/bench/run.py $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	clang-format --dry-run --Werror $(C_FILES)
	cppcheck --quiet --error-exitcode=1 --std=c99 --enable=warning,portability,performance \
		--inline-suppr -I target_c/include target_c bindings

format: install
	$(BIN)/ruff check --fix-only --quiet .
	$(BIN)/ruff format --quiet .
	clang-format -i $(C_FILES)

install: .venv/native.stamp

.venv/packages.stamp: pyproject.toml
	test -d .venv || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

# An editable install would otherwise go on running stale C.
.venv/native.stamp: .venv/packages.stamp $(NATIVE)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(INSTALL) --no-build-isolation --no-deps --editable .
	touch $@

clean:
	rm -rf .venv build dist trcal-demo
