# `make lint` checks everything; FILES='a.c b.h' narrows the C checks and `make format`.

FILES ?= $(sort $(shell find link protocols relay tests -name '*.[ch]'))

.PHONY: lint lint-layers lint-format lint-tidy lint-python lint-shell lint-types format

lint: lint-layers lint-format lint-types lint-python lint-shell lint-tidy

format:
	@clang-format -i $(filter %.c %.h,$(FILES)) </dev/null

lint-layers:
	@python3 conf/tools/layers.py

lint-format:
	@clang-format --dry-run --Werror $(filter %.c %.h,$(FILES)) </dev/null

# Both compilers' warnings, as errors. Some of gcc's come only from the optimiser.
lint-types: $(addprefix gcc/,$(filter %.c,$(FILES))) $(addprefix clang/,$(filter %.c,$(FILES)))

gcc/%:
	@gcc $(LANGUAGE) $(WARNINGS) $(HARDEN_CFLAGS) -O2 -Werror -S -o - $* >/dev/null

clang/%:
	@clang $(LANGUAGE) $(WARNINGS) -Werror -fsyntax-only $*

lint-python:
	@flake8 tests conf

lint-shell:
	@shellcheck $$(grep -rlE '^(#!/bin/(ba)?sh|# shellcheck shell=)' .ci conf tests)

lint-tidy: $(addprefix tidy/,$(filter %.c,$(FILES)))

# The analyser's default budget for each function would take half an hour over the whole tree.
ANALYSER_BUDGET := -Xclang -analyzer-config -Xclang max-nodes=8000

tidy/%:
	@report=$$(clang-tidy --quiet $* -- $(LANGUAGE) $(ANALYSER_BUDGET) 2>&1) || { echo "$$report"; exit 1; }
