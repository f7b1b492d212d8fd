PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
NATIVE := CMakeLists.txt $(wildcard bindings/*.* tables/* tables/*/* target_c/src/* \
	target_c/include/trcal/* target_c/ports/virtual/*)
C_FILES := $(shell find target_c bindings examples tests -name '*.[ch]')
REBUILD := env PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pip install --quiet \
	--no-build-isolation --no-deps --editable . --config-settings=build-dir

.PHONY: demo test sanitize fuzz bench lint format install clean

demo: install
	$(BIN)/trcal demo

test: install
	$(BIN)/python -m pytest $(ARGS)

bench: install
	$(BIN)/python -c "import phased_array" 2>/dev/null || \
		$(BIN)/python -m pip install --quiet --editable '.[bench]'
	$(BIN)/python tests/bench/run.py $(ARGS)

fuzz: install
	$(BIN)/python tests/fuzz/run.py $(ARGS)

# The tests that reach the C, on an extension built with gcc's ASan and UBSan. Without its stamp,
# the next target installs the ordinary one again.
sanitize: install
	rm .venv/native.stamp
	CC=gcc CFLAGS="-g -fsanitize=address,undefined -fno-sanitize-recover=all" \
		$(REBUILD)=build/sanitize
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc $(BIN)/python -m pytest --capture=sys \
		$(addprefix tests/,core link device tables steering insitu) $(ARGS)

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
	$(REBUILD)=build/editable
	touch $@

clean:
	rm -rf .venv build dist trcal-demo
