# .venv has the LAMMPS wheel (the plugin route). If the system's Python has LAMMPS too, .venv-system
# wraps it (the invoke route).
PYTHON ?= python3
SYSTEM_PYTHON ?= /usr/bin/python3
SYSTEM_LAMMPS := $(shell $(SYSTEM_PYTHON) -c "import lammps, mpi4py; print(1)" 2>/dev/null)
VENVS := .venv/ready $(if $(SYSTEM_LAMMPS),.venv-system/ready)

# The builds of conda-forge that `make test-builds` installs, each in build/NAME.
conda-2025 := lammps=2025.07.22=cpu_py312*openmpi*
conda-2025-serial := lammps=2025.07.22=cpu_py313*nompi*
conda-2024 := lammps=2024.08.29=cpu_py311*openmpi*
BUILDS ?= conda-2025 conda-2025-serial conda-2024
ROUTE_TESTS := -k invoke --ignore tests/test_docs.py

# The scripts of `make benchmark`, for the wheel and for the system's LAMMPS. ONLY chooses among them.
WHEEL_BENCHMARKS := correlate files trajectories vacf long overhead calibration liquid stopping exact materials \
    setups heat response driven drive_cost hopping
SYSTEM_BENCHMARKS := correlate long overhead traffic drive_cost
BENCHMARKS := $(sort $(WHEEL_BENCHMARKS) $(if $(SYSTEM_LAMMPS),$(SYSTEM_BENCHMARKS)))
# $(call each,SCRIPTS,COMMAND) runs those of the scripts that are chosen.
each = $(foreach name,$(filter $(or $(ONLY),%),$1),run $2 benchmarks/$(name).py;)

.PHONY: demo quick test test-builds lint benchmark clean

demo: .venv/ready
	mkdir -p build/demo
	cp input_examples/lj.setup input_examples/in.viscosity build/demo
	cd build/demo && ../../.venv/bin/lmpcorr run -in in.viscosity
	.venv/bin/lmpcorr plot build/demo/eta.json -o build/demo/eta.png

quick: lint
	.venv/bin/pytest -n 2 -m "not lammps"

test: $(VENVS)
	.venv/bin/pytest -n 2

test-builds: .venv/ready $(BUILDS:%=build/%/ready)
	set -e; for build in $(BUILDS); do \
	    LMPCORR_TEST_PYTHONS=$(CURDIR)/build/$$build/bin/python:$(CURDIR)/.venv/bin/python .venv/bin/pytest -n 2 $(ROUTE_TESTS); \
	done

lint: .venv/ready
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports

# Every script runs, whatever becomes of the others. Those that fail and the targets that are missed come last.
benchmark: $(VENVS)
	$(if $(filter-out $(BENCHMARKS),$(ONLY)),$(error ONLY takes any of: $(BENCHMARKS)))
	.venv/bin/pip install --quiet -e ".[benchmark]"
	@export LMPCORR_BENCHMARK_FAILURES=$$(mktemp); trap 'rm -f "$$LMPCORR_BENCHMARK_FAILURES"' EXIT; \
	run() { echo "$$*"; "$$@" || echo "$$*: FAILED" >>"$$LMPCORR_BENCHMARK_FAILURES"; }; \
	$(call each,$(WHEEL_BENCHMARKS),.venv/bin/python) \
	$(call each,overhead,.venv/bin/mpirun -n 2 .venv/bin/python) \
	$(if $(SYSTEM_LAMMPS),$(call each,$(SYSTEM_BENCHMARKS),.venv-system/bin/python)) \
	$(if $(SYSTEM_LAMMPS),$(call each,overhead,mpirun -n 2 .venv-system/bin/python)) \
	if [ -s "$$LMPCORR_BENCHMARK_FAILURES" ]; then echo; cat "$$LMPCORR_BENCHMARK_FAILURES"; exit 1; fi

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet -e ".[lammps,test,lint]"
	touch $@

.venv-system/ready: pyproject.toml
	$(SYSTEM_PYTHON) -m venv --system-site-packages .venv-system
	.venv-system/bin/pip install --quiet -e .
	touch $@

build/%/ready: pyproject.toml
	micromamba create --quiet --yes --prefix $(CURDIR)/build/$* --channel conda-forge '$($*)' pip
	build/$*/bin/pip install --quiet -e .
	touch $@

clean:
	rm -rf .venv .venv-system build dist *.egg-info
