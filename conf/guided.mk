# A relay sleeps between frames, so each one meets cold caches, and its delay is set by how many
# pages of code it touches. A guided build lets the compiler watch simulated polls, and then pack
# their path together. It is the default for a native gcc at -O2; `make GUIDED=` builds faster.

GCC_VERSION := $(shell echo __clang__ __GNUC__ | $(CC) -E -P - 2>&1 | sed -n 's/^__clang__ //p')
GUIDED ?= $(and $(filter cc gcc,$(CC)),$(filter -O2,$(CFLAGS)),\
	$(filter-out 4 5 6 7 8 9 10,$(GCC_VERSION)))

WATCHED := $(wildcard link/*.c protocols/*.c relay/exchange/*.c)
UNWATCHED := $(call objects,$(filter-out $(WATCHED) relay/main.c,$(SOURCES)))
TRAINING := tests/training/training.c tests/sim/relay.c tests/sim/network.c tests/sim/dialect.c \
	tests/support/samples.c
# Both passes give an object one name, under which its counts are filed. Threading jumps loses
# counts, so that gcc takes some of the path for code that never runs.
BOTH_PASSES = -dumpbase $(BUILD)/counts/$* -fno-thread-jumps
# Less than -fprofile-use, whose unrolled loops only add to what must be fetched. Merging whole
# call chains into one function loses counts too.
GUIDANCE := -flto -fbranch-probabilities -fprofile-values -fprofile-reorder-functions \
	-fno-inline-functions-called-once -Wno-missing-profile -Wno-error=coverage-mismatch

$(BUILD)/farwire: $(BUILD)/relay/main.o $(UNWATCHED) \
		$(WATCHED:%.c=$(BUILD)/$(if $(GUIDED),guided/)%.o)
	@echo "  LD $@"
	@$(LINK) $(if $(GUIDED),$(GUIDANCE) -flto-partition=one)

$(BUILD)/guided/%.o: %.c $(BUILD)/counts/taken
	$(call compile,$(GUIDANCE) $(BOTH_PASSES))

$(BUILD)/counts/taken: $(BUILD)/training
	@rm -rf $(@D) && $< && touch $@

$(BUILD)/training: $(call objects,$(TRAINING)) $(UNWATCHED) $(WATCHED:%.c=$(BUILD)/counting/%.o)
	@$(LINK) -fprofile-generate

$(BUILD)/counting/%.o: %.c
	$(call compile,-fprofile-generate $(BOTH_PASSES))
