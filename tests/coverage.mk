# `make coverage` runs the unit and end-to-end tests under gcov. It prints the lines that each
# file leaves out, and writes pages to build/coverage/index.html.

COVERAGE = $(MAKE) --no-print-directory BUILD=$(BUILD)/coverage CC=gcc CFLAGS='-O1 -g --coverage'

.PHONY: coverage

coverage:
	@[ ! -d $(BUILD)/coverage ] || find $(BUILD)/coverage -name '*.gcda' -delete
	@+$(COVERAGE) test-unit
	@+$(COVERAGE) test-e2e
	@gcovr --root . --filter 'link/|protocols/|relay/' --print-summary --txt \
		--html-details $(BUILD)/coverage/index.html -- $(BUILD)/coverage
