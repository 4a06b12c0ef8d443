# `make lint` checks everything; FILES='a.c b.h' narrows the C checks and `make format`.

FILES ?= $(sort $(shell find link protocols relay tests -name '*.[ch]'))

.PHONY: lint lint-format lint-tidy lint-python lint-types format

lint: lint-format lint-types lint-python lint-tidy

format:
	@clang-format -i $(FILES)

lint-format:
	@clang-format --dry-run --Werror $(FILES)

lint-types:
	@for file in $(filter $(SOURCES),$(FILES)); do $(COMPILE) -Werror -fsyntax-only $$file || exit; done

lint-python:
	@flake8 tests

lint-tidy: $(addprefix tidy/,$(filter %.c,$(FILES)))

tidy/%:
	@report=$$(clang-tidy --quiet $* -- $(LANGUAGE) 2>&1) || { echo "$$report"; exit 1; }
