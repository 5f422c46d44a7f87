# The commands that people type. CMake does the work.
#
#   make               build/repel, librepel and, with the CUDA toolkit, the CUDA module
#   make demo          that, a large run, a checked sample and a picture
#   make test          the test suite, with the Python package's
#   make install       into PREFIX
#   make wheel         a manylinux wheel in dist/, with its own BLAS and OpenMP
#   make bench         the figures of docs/performance.md; ONLY='defaults exact' picks some
#   make gpu-bundle    an archive that tests and times a GPU node, with nothing installed there
#   make kernel-table  the CUDA kernels' registers, shared memory and occupancy
#   make lint, make sanitize, make test-install   the rest of what CI runs

PREFIX ?= /usr/local
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
CMAKE_FLAGS ?=
SETUP ?= tools/setup
PYTHON ?= python3
# Public data sets, which are not part of Repel. Tests that need them skip without them.
REPEL_DATA_DIR ?= ../shared/data
override REPEL_DATA_DIR := $(abspath $(REPEL_DATA_DIR))
export REPEL_DATA_DIR

MAKEFLAGS += --no-print-directory
comma := ,
configure = cmake -S . -B $(1) --log-level=STATUS $(2) $(CMAKE_FLAGS)
compile = cmake --build $(1) -j $(JOBS)
# Suites run side by side, so waiting threads must not spin.
ctest = OMP_WAIT_POLICY=passive ctest --test-dir $(1) -j $(JOBS) --output-on-failure --no-tests=error
venv = build/venv/bin/python
venv_ready = build/venv/ready

.PHONY: all demo test test-build install wheel bench gpu-bundle kernel-table lint sanitize test-install clean
.NOTPARALLEL:

all:
	@$(SETUP) --check build
	$(call configure,build,-DREPEL_TESTS=OFF)
	$(call compile,build)

demo_model = --synthetic clusters:n=200,dim=2 --bandwidth 0.4
demo:
	@$(SETUP) build
	$(MAKE) all
	build/repel devices
	build/repel sample $(demo_model) --method mix --samples 4096 --steps 20000 --seed 1 --out build/demo.txt
	build/repel check $(demo_model) --from build/demo.txt --seed 1
	build/repel sample --synthetic clusters:n=5000,dim=2 --bandwidth 0.5 --size 100 --seed 1 --plot build/demo.svg
	@echo "The sets are in build/demo.txt, and the picture is build/demo.svg."

test-build:
	@$(SETUP) test
	$(call configure,build,-DREPEL_TESTS=ON)
	$(call compile,build)

test: test-build
	@$(call ctest,build); status=$$?; \
	  build/tests/cuda_tests --gtest_filter=Device.IsNamed | grep '^CUDA was'; exit $$status

install: all
	cmake --install build --prefix $(PREFIX)

wheel:
	@$(SETUP) wheel
	rm -rf build/wheel/plain
	$(PYTHON) -m venv build/wheel/venv
	build/wheel/venv/bin/python -m pip install --quiet -r tools/manylinux/requirements.txt
	CMAKE_ARGS='$(CMAKE_FLAGS)' build/wheel/venv/bin/python -m pip wheel . --no-deps --wheel-dir build/wheel/plain
	build/wheel/venv/bin/python tools/manylinux/repair.py build/wheel/plain/*.whl dist

gpu-bundle: test-build
	tools/bundle/pack build build/repel-gpu-bundle.tar.gz

kernel-table: test-build
	$(call compile,build) --target kernel-table

$(venv_ready): python/requirements-dev.txt tools/manylinux/requirements.txt
	@$(SETUP) lint
	$(PYTHON) -m venv build/venv
	$(venv) -m pip install --quiet --no-compile -r $<
	touch $@

bench: test-build $(venv_ready)
	@$(SETUP) bench
	$(venv) -m pip install --quiet -r bench/requirements.txt
	$(venv) -m pip install --quiet --no-build-isolation -C cmake.define.REPEL_CUDA=OFF .
	$(call compile,build) --target benchmarks
	$(venv) bench/run.py $(ONLY)

lint: test-build $(venv_ready)
	$(call compile,build) --target benchmarks
	tools/lint build $(venv)

sanitize:
	@$(SETUP) test
	$(call configure,build/asan,-DREPEL_TESTS=ON -DREPEL_MPI=OFF -DREPEL_SANITIZE=address$(comma)undefined)
	$(call compile,build/asan)
	GTEST_FILTER='-*Slow*' $(call ctest,build/asan)
	$(call configure,build/tsan,-DREPEL_TESTS=ON -DREPEL_MPI=OFF -DREPEL_SANITIZE=thread)
	$(call compile,build/tsan) --target cuda_tests exact_tests
	OMP_NUM_THREADS=1 build/tsan/tests/cuda_tests --gtest_brief=1 \
	  --gtest_filter='CudaRaces.*:Emulator.Thread*:Emulator.Barriers*'
	OMP_NUM_THREADS=1 build/tsan/tests/exact_tests --gtest_brief=1 --gtest_filter='DeviceProjection.Draws*'


test-install: test-build $(venv_ready)
	tests/install/run build $(venv)

clean:
	rm -rf build dist
