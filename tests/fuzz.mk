# Every tests/fuzz/NAME.c is a libFuzzer target, built with clang under ASan and UBSan.
#
#   make fuzz         runs each for FUZZ_SECONDS, and keeps what it learns in build/fuzz/corpus/
#   make fuzz-short   runs each FUZZ_RUNS times from a fixed seed and no corpus
#
# ONLY=word picks targets by name. A target may have seeds in tests/fuzz/NAME.seeds/, a dictionary
# in tests/fuzz/NAME.dict, and the variables FUZZ_RUNS_NAME and FUZZ_OPTIONS_NAME. An input that
# fails is saved as NAME-crash-* beside the program fuzz-NAME; pass it to that to see it fail again.

FUZZ_SECONDS ?= 300
FUZZ_RUNS ?= 20000

FUZZ_NAMES := $(basename $(notdir $(wildcard tests/fuzz/*.c)))
FUZZ_CHOSEN := $(foreach name,$(FUZZ_NAMES),$(if $(ONLY),$(if $(findstring $(ONLY),$(name)),$(name)),$(name)))

# $(1) is the corpus folder, if any, and $(2) says how long to run. The log is shown on failure.
run_fuzzer = $< $(1) $(2) $(FUZZ_OPTIONS_$*) -timeout=20 -artifact_prefix=$(BUILD)/$*- \
	$(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) $(wildcard tests/fuzz/$*.seeds) \
	2>$(BUILD)/$*.log && echo "  FUZZ $*: $$(tail -n 1 $(BUILD)/$*.log)" \
	|| { tail -n 60 $(BUILD)/$*.log; exit 1; }

.PHONY: fuzz fuzz-short
.PRECIOUS: $(BUILD)/fuzz-% $(BUILD)/%.o

fuzz: FUZZ_BUILD = BUILD=$(BUILD)/fuzz CC=clang CFLAGS='-O1 -g $(SANITIZERS) -fsanitize=fuzzer-no-link'
fuzz-short: FUZZ_BUILD = $(SANITIZED)

fuzz fuzz-short:
	$(if $(FUZZ_CHOSEN),,$(error no fuzz target has "$(ONLY)" in its name))
	@$(MAKE) --no-print-directory $(FUZZ_BUILD) $(addprefix $@/,$(FUZZ_CHOSEN))

fuzz/%: $(BUILD)/fuzz-%
	@mkdir -p $(BUILD)/corpus/$*
	@$(call run_fuzzer,$(BUILD)/corpus/$*,-max_total_time=$(FUZZ_SECONDS))

fuzz-short/%: $(BUILD)/fuzz-%
	@rm -rf $(BUILD)/short/$* && mkdir -p $(BUILD)/short/$*
	@$(call run_fuzzer,$(BUILD)/short/$*,-seed=1 -runs=$(or $(FUZZ_RUNS_$*),$(FUZZ_RUNS)))

$(BUILD)/fuzz-%: $(BUILD)/tests/fuzz/%.o $(BUILD)/libsupport.a $(BUILD)/libfarwire.a
	@$(LINK) -fsanitize=fuzzer

# Each input costs these a handshake.
FUZZ_RUNS_link_packets := 500
FUZZ_RUNS_link_records := 500
FUZZ_RUNS_exchange := 500
FUZZ_RUNS_config_edits := 3000
FUZZ_OPTIONS_exchange := -len_control=0 -max_len=1000

# Each run sets up two relays, so it gets few runs but long inputs.
FUZZ_RUNS_management := 2000
FUZZ_OPTIONS_management := -len_control=0 -max_len=512
