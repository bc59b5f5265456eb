# Needs Python 3.11 or later, make, and GCC or Clang. See docs/internals/building.md.
PYTHON ?= python3
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := $(CURDIR)/.venv/bin
TOOLS := $(CURDIR)/build/tools/bin
export PATH := $(BIN):$(TOOLS):$(PATH)

# Folders are listed too, so that deleting a file counts as a change.
SOURCES := CMakeLists.txt pyproject.toml $(shell find cpp python -name __pycache__ -prune -o -print)
CPP := $(shell find cpp bench tests -name '*.cpp')
HEADERS := $(shell find cpp bench tests -name '*.h')
CONFIGURE := "$(TOOLS)/cmake" -S . -G Ninja --log-level=WARNING
WITH_PYTHON := -DSIDEMARK_PYTHON=ON -DPython_EXECUTABLE="$(TOOLS)/python" \
	-Dpybind11_DIR="$$("$(TOOLS)/python" -m pybind11 --cmakedir)"
ONE_UNIT := -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0
NO_WARNINGS := -DCMAKE_COMPILE_WARNING_AS_ERROR=ON
# Many tests start a new interpreter, which must not compile every import again. Many also wait for
# the disk, so there is one more worker than cores.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 "$(BIN)/pytest" -q -n $$(($(JOBS) + 1)) --dist worksteal
QEMU := qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu

# A copy of the package in $(1)/site, around the extension that was built in $(1).
define install_site
	rm -rf $(1)/site && cp -R python $(1)/site && rm -f $(1)/site/sidemark/_core*.so
	"$(TOOLS)/cmake" --install $(1) --component python --prefix $(1)/site
endef

# The core in $(1), run by $(2), must give the test vectors, and the same digests as the wheel's core.
define check_portable
	"$(TOOLS)/cmake" --build $(1) -j $(JOBS) --target sidemark_vectors sidemark_digests
	$(2) $(1)/tests/portable/sidemark_vectors
	$(2) $(1)/tests/portable/sidemark_digests >$(1)/digests.txt
	diff build/digests.txt $(1)/digests.txt
	@echo "All $$(wc -l <build/digests.txt) digests agree."
endef

.PHONY: demo test test-slow mutants lint lint-python lint-cpp bench sanitized clang arm docs windows linux linux-arm macos

demo: .venv/sidemark.stamp
	"$(BIN)/sidemark" demo

test: .venv/test.stamp
	$(PYTEST) -m "not slow"

test-slow: .venv/test.stamp
	$(PYTEST) -m slow

docs: .venv/lint.stamp
	"$(BIN)/mkdocs" build

mutants: .venv/test.stamp
	"$(BIN)/python" tests/mutants/run.py $(ONLY)

lint: lint-python lint-cpp

lint-python: .venv/lint.stamp
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" --strict
	"$(BIN)/mypy" --strict --platform win32
	PYTHONPATH=.ci:$$PYTHONPATH "$(BIN)/lint-imports" --no-cache

# The bindings are checked as they are compiled, in one unit.
lint-cpp: .venv/lint.stamp
	"$(BIN)/clang-format" --dry-run -Werror $(CPP) $(HEADERS)
	$(CONFIGURE) -B build/tidy $(WITH_PYTHON) -DSIDEMARK_BENCH=ON -DCMAKE_EXPORT_COMPILE_COMMANDS=ON
	printf '%s\n' build/tidy/cpp/CMakeFiles/_core.dir/Unity/*.cxx $(filter-out cpp/bindings/%,$(CPP)) | \
		xargs -n 1 -P $(JOBS) "$(BIN)/clang-tidy" --quiet -p build/tidy

bench: build/tools.stamp
	$(CONFIGURE) -B build/bench -DSIDEMARK_BENCH=ON
	"$(TOOLS)/cmake" --build build/bench
	build/bench/bench/sidemark_bench

# The benchmarks, and a copy of the package in build/sanitized/site, under AddressSanitizer and UBSan.
sanitized: build/tools.stamp
	$(CONFIGURE) -B build/sanitized $(WITH_PYTHON) -DSIDEMARK_BENCH=ON -DSIDEMARK_SANITIZE=ON \
		-DCMAKE_BUILD_TYPE=None $(ONE_UNIT)
	"$(TOOLS)/cmake" --build build/sanitized -j $(JOBS)
	$(call install_site,build/sanitized)

clang: .venv/test.stamp build/digests.txt
	$(CONFIGURE) -B build/clang $(WITH_PYTHON) -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_CXX_FLAGS=-stdlib=libc++ \
		$(ONE_UNIT) $(NO_WARNINGS)
	$(call check_portable,build/clang)
	"$(TOOLS)/cmake" --build build/clang -j $(JOBS)
	$(call install_site,build/clang)
	export PYTHONPATH="$(CURDIR)/build/clang/site" && \
		"$(BIN)/python" -c 'from sidemark import _core; assert "/clang/site/" in _core.__file__, _core.__file__' && \
		"$(BIN)/pytest" -q -p no:cacheprovider tests/core tests/scheme/test_simd.py tests/format/test_version_?.py

arm: build/digests.txt
	$(CONFIGURE) -B build/arm -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
		-DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ $(ONE_UNIT) $(NO_WARNINGS)
	$(call check_portable,build/arm,$(QEMU))

windows: build/platforms.stamp build/digests.txt .venv/sidemark.stamp
	.ci/platforms/needs wine:wine,wine64 objdump:binutils ffprobe:ffmpeg pdftoppm:poppler-utils
	.ci/platforms/wheel windows
	JOBS=$(JOBS) .ci/platforms/windows $(ONLY)

linux linux-arm: build/platforms.stamp build/digests.txt
	$(if $(findstring arm,$@),.ci/platforms/needs qemu-aarch64:qemu-user aarch64-linux-gnu-g++:g++-aarch64-linux-gnu)
	.ci/platforms/wheel $@
	JOBS=$(JOBS) .ci/platforms/linux $@ $(ONLY)

macos: build/platforms.stamp
	.ci/platforms/wheel macos

# Digests seldom show libm's last bit, so calls of it are also looked for. Only the scorer's bound may make them.
build/digests.txt: build/wheel.stamp $(wildcard tests/portable/*)
	nm -A -u build/release/cpp/libsidemark_core.a >build/imports.txt
	! grep -v scoring.cpp build/imports.txt | grep -E ' (a?(sin|cos|tan)h?|sincos|atan2|(exp|log)(2|10|m1|1p)?|pow|hypot|cbrt|erfc?|cabs|carg)f?$$'
	"$(TOOLS)/cmake" --build build/release --target sidemark_digests
	build/release/tests/portable/sidemark_digests >$@.new
	mv $@.new $@

# The build tools keep one home of their own, so that a rebuild compiles only what changed.
build/tools.stamp:
	$(PYTHON) -m venv build/tools
	"$(TOOLS)/pip" install -q --no-compile cmake ninja pybind11 scikit-build-core
	touch $@

build/platforms.stamp: build/tools.stamp pyproject.toml
	"$(TOOLS)/pip" install -q --no-compile auditwheel patchelf $$(grep -om1 'ziglang==[0-9.]*' pyproject.toml)
	touch $@

build/wheel.stamp: build/tools.stamp $(SOURCES)
	@echo "Building Sidemark; the first time takes a minute or two."
	rm -rf build/wheel
	"$(TOOLS)/pip" wheel -q --no-deps --no-build-isolation --config-settings build-dir=build/release -w build/wheel .
	touch $@

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/sidemark.stamp: build/wheel.stamp .venv/pyvenv.cfg
	"$(BIN)/pip" install -q --no-deps --force-reinstall build/wheel/*.whl
	"$(BIN)/pip" install -q --no-compile build/wheel/*.whl
	touch $@

.venv/test.stamp .venv/lint.stamp: .venv/%.stamp: pyproject.toml | .venv/sidemark.stamp
	"$(BIN)/pip" install -q --no-compile "$$(echo build/wheel/*.whl)[$*]"
	touch $@
