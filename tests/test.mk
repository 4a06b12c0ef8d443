# `make test` runs the unit and end-to-end tests; ONLY=word picks those with that in their name.
# VECTORS=FOLDER names data from outside the project, without which a few tests are skipped.

export FARWIRE_VECTORS := $(abspath $(VECTORS))

TEST_SUPPORT := $(call objects,$(wildcard tests/support/*.c tests/sim/*.c))
RUN_PYTHON_TESTS = FARWIRE=$(abspath $(BUILD)/farwire) python3 -B tests/e2e/runner.py \
	$(addprefix --only=,$(ONLY)) $(addprefix --jobs=,$(TEST_JOBS))

.PHONY: test test-unit test-e2e test-sanitized sanitized

# The end-to-end tests mostly sleep, so the unit tests are built and run meanwhile, with what is
# left of the processors.
PARALLEL = $(MAKE) --no-print-directory $(if $(findstring -j,$(MAKEFLAGS)),,-j$(shell nproc))

test:
	@+$(PARALLEL) $(BUILD)/farwire
	@+nice -n 19 $(PARALLEL) test-unit & $(RUN_PYTHON_TESTS) tests/e2e; \
		status=$$?; wait $$! && exit $$status

$(BUILD)/unit-tests: $(call objects,$(wildcard tests/unit/*.c)) $(TEST_SUPPORT) $(BUILD)/libfarwire.a
	@echo "  LD $@"
	@$(LINK) -lcunit

$(BUILD)/libsupport.a: $(TEST_SUPPORT)
	@rm -f $@
	@$(AR) rcs $@ $^

test-unit: $(BUILD)/unit-tests
	$(EMULATOR) $< $(ONLY)

test-e2e: $(BUILD)/farwire
	@$(RUN_PYTHON_TESTS) tests/e2e

# One build serves the sanitized tests and the short fuzzing, which needs these cheap counters.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZED = BUILD=$(BUILD)/sanitized CC=clang \
	CFLAGS='-O1 -g1 $(SANITIZERS) -fsanitize-coverage=inline-8bit-counters,pc-table'

sanitized:
	@+$(PARALLEL) $(SANITIZED) all $(BUILD)/sanitized/unit-tests

test-sanitized:
	@+$(PARALLEL) $(SANITIZED) test
