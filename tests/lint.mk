# `make lint` checks everything. With FILES='a.c b.h c.py' it checks only those, and leaves out
# the rules that concern the whole tree. FILES also narrows `make format`.

ifndef FILES
FILES := $(sort $(shell find link protocols relay tests conf -name '*.[ch]' -o -name '*.py'))
lint: lint-layers lint-shell
endif
C_FILES = $(filter %.c,$(FILES))

.PHONY: lint lint-layers lint-format lint-gcc lint-musl lint-tidy lint-python lint-shell format

lint: lint-format lint-python lint-gcc lint-musl lint-tidy

format:
	@clang-format -i $(filter %.c %.h,$(FILES)) </dev/null

lint-format:
	@clang-format --dry-run --Werror $(filter %.c %.h,$(FILES)) </dev/null

lint-layers: $(call objects,$(SOURCES))
	@python3 conf/tools/layers.py $(BUILD)

lint-python:
	@$(if $(filter %.py,$(FILES)),flake8 $(filter %.py,$(FILES)))

lint-shell:
	@shellcheck $$(grep -rlE '^(#!/bin/(ba)?sh|# shellcheck shell=)' .ci conf tests)

# Some of gcc's warnings come only from the optimiser. A build with WERROR has seen them already.
lint-gcc: $(if $(WERROR),$(call objects,$(C_FILES)),$(addprefix gcc/,$(C_FILES)))

gcc/%:
	@gcc $(LANGUAGE) $(WARNINGS) $(HARDEN_CFLAGS) -O2 -Werror -S -o - $* >/dev/null

# musl is the C library of Alpine and OpenWrt. Of /usr/include, the compiler may see only the
# kernel's headers and our libraries', or glibc would fill in what musl lacks. Those systems
# ship <sys/queue.h> as a package of its own.
MUSL_INCLUDE ?= $(firstword $(wildcard /usr/include/*-linux-musl*))
MUSL_BORROWS = linux asm-generic $(shell gcc -print-multiarch)/asm event2 sodium sodium.h \
	$(shell gcc -print-multiarch)/event2 libserialport.h jansson.h jansson_config.h sqlite3.h \
	$(shell gcc -print-multiarch)/jansson_config.h

lint-musl: $(addprefix musl/,$(filter $(SOURCES),$(C_FILES)))

musl/%: | $(BUILD)/musl-include
	@gcc $(LANGUAGE) $(WARNINGS) -Werror -fsyntax-only -nostdinc -isystem $(MUSL_INCLUDE) \
		-isystem $(BUILD)/musl-include -isystem $(shell gcc -print-file-name=include) $*

$(BUILD)/musl-include: tests/lint.mk
	$(if $(MUSL_INCLUDE),,$(error musl's headers are missing; try "make deps lint"))
	@rm -rf $@ && mkdir -p $@/sys && ln -s -t $@/sys $(wildcard $(addsuffix /sys/queue.h,/usr/include \
		/usr/include/$(shell gcc -print-multiarch)))
	@ln -s -t $@ $(wildcard $(addprefix /usr/include/,$(MUSL_BORROWS)))

# This also reports clang's own warnings. The analyser's default budget for each function would
# take half an hour over the whole tree.
ANALYSER_BUDGET := -Xclang -analyzer-config -Xclang max-nodes=8000

lint-tidy: $(addprefix tidy/,$(C_FILES))

tidy/%:
	@report=$$(clang-tidy --quiet $* -- $(LANGUAGE) $(WARNINGS) $(ANALYSER_BUDGET) 2>&1) \
		|| { echo "$$report" | grep -A 2 'error:' || echo "$$report"; exit 1; }
