# `make test` runs everything; ONLY=word picks the unit or end-to-end tests with that in their name.

SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
TEST_SUPPORT := $(wildcard tests/support/*.c tests/sim/*.c)

.PHONY: test test-unit test-e2e test-sanitized

test:
	@$(MAKE) --no-print-directory test-unit
	@$(MAKE) --no-print-directory test-e2e
	@$(MAKE) --no-print-directory test-sanitized

$(BUILD)/unit-tests: $(call objects,$(wildcard tests/unit/*.c) $(TEST_SUPPORT)) $(BUILD)/libfarwire.a
	$(LINK) -lcunit

test-unit: $(BUILD)/unit-tests
	$(EMULATOR) $< $(ONLY)

test-e2e: $(BUILD)/farwire
	FARWIRE=$(abspath $<) python3 -B -m unittest discover -s tests/e2e $(if $(ONLY),-k $(ONLY))

test-sanitized:
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized CFLAGS='-O1 -g $(SANITIZERS)' test-unit
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized CFLAGS='-O1 -g $(SANITIZERS)' test-e2e
