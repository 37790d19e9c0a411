# Each target sets up what it lacks, then calls one command.

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready-synth
DEV := .venv/.ready-dev
# The tests run other Makefiles, which must not inherit the flags of this one, or its empty SIM.
PYTEST := env -u SIM -u MAKEFLAGS $(BIN)/python -m pytest -n auto --dist worksteal
EVIDENCE = $(PYTEST) --evidence=build/$@ $${CORE:+--core="$$CORE"}
RESUME = $(if $(filter 1,$(FRESH)),,--resume)

# The shell reads these from the environment, so a path may hold spaces and quotes.
override COCOTB_TEST_FILTER := $(value COCOTB_TEST_FILTER)
export CORE SIM RECORDING DESIGN BOARD TO COCOTB_TEST_FILTER

.DEFAULT_GOAL := help
.PHONY: help setup verilog sim check-waves check-synthesis bitstream flash test test-long
.PHONY: signoff check-signoff formal mutate coverage lint bench docs clean

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 18

.venv/.ready-%: pyproject.toml
	@bash scripts/make-venv '$(PYTHON)' $*

setup: $(READY) ## Install the simulators and the example recording
	@$(BIN)/myogate setup

verilog: $(READY) ## Write the cores into build/verilog/ (CORE=name or design file)
	@$(BIN)/myogate verilog $${CORE:+"$$CORE"} -o build/verilog

sim: $(READY) ## Run the cores on EMG, into build/sim/ (CORE=, SIM=, WAVES=1, RECORDING=, ARGS=)
	@$(BIN)/myogate tour $${CORE:+--design "$$CORE"} $${SIM:+--sim "$$SIM"} $(if $(filter 1,$(WAVES)),--bench-waves) \
	  $${RECORDING:+--recording "$$RECORDING"} $(ARGS) --verilog build/verilog -o build/sim

check-waves: $(READY) ## Check each core's waveform; JUnit XML in build/waves/
	@$(BIN)/myogate check-waves -o build/waves

bitstream: $(READY) ## Build an instrument into build/DESIGN-BOARD/ (DESIGN=, BOARD=, ARGS=)
	@$(BIN)/myogate build $${DESIGN:+"$$DESIGN"} $${BOARD:+--board "$$BOARD"} $(ARGS)

flash: $(READY) ## Build it and program the board (also TO=ram|flash); alone, list designs and boards
	@$(BIN)/myogate flash $${DESIGN:+"$$DESIGN"} $${BOARD:+--board "$$BOARD"} $${TO:+--to "$$TO"} $(ARGS)

test: $(DEV) setup ## Run the tests
	$(PYTEST)

test-long: $(DEV) setup ## Run the longer tests, as CI does after those
	$(PYTEST) -m "long and not slow"

check-synthesis: $(DEV) ## Synthesise each core for iCE40 and Cyclone V
	$(PYTEST) -m "synthesis and not slow"

signoff: $(DEV) setup ## Gather all the evidence, into build/signoff/index.html (FRESH=1 repeats what is unchanged)
	$(EVIDENCE) $(RESUME) -m "signoff or slow or synthesis"

check-signoff: $(DEV) setup ## The quick part of sign-off
	$(EVIDENCE) -m "signoff and not slow"

formal: $(DEV) ## Run the proofs (CORE=)
	$(EVIDENCE) -m signoff tests/signoff/proofs

mutate: $(DEV) setup ## Break each core at random, and count what its bench catches (CORE=)
	$(EVIDENCE) -m signoff tests/signoff/mutation

coverage: $(DEV) setup ## Measure line and toggle coverage of the emitted Verilog (CORE=)
	$(EVIDENCE) -m signoff tests/signoff/coverage

lint: $(DEV) ## ruff on all code, mypy on the source
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: $(READY) ## Measure speed, memory and area (FRESH=1 repeats what is unchanged)
	@$(BIN)/myogate bench $(RESUME)

docs: $(READY) ## Refresh the manual's generated tables
	@$(BIN)/python -m myogate.run.manual docs

clean: ## Remove build/
	rm -rf build
