# `make test-model` checks the link's rules for restarts with Spin, over every order of events with
# MODEL_HANDSHAKES handshakes (4 or 5). It also shows that the check fails when a rule is taken away.

MODEL_HANDSHAKES ?= 4
PACKAGES_test-model := spin

.PHONY: test-model

# $(1) is a variant's name, and $(2) the number of errors that it must have.
check_model = mkdir -p $(BUILD)/model/$(1) && cd $(BUILD)/model/$(1) && \
	spin -D$(1) -DHANDSHAKES=$(MODEL_HANDSHAKES) -a $(abspath $<) >/dev/null && \
	cc -O1 -w -DSAFETY -DNOREDUCE -DCOLLAPSE -o pan pan.c && ./pan -m100000 -w22 -n >log; \
	grep -q 'errors: $(2)$$' log && ! grep -q 'too small\|out of memory' log || { cat log; exit 1; }; \
	echo "  MODEL $(1): $$(grep -o '[0-9.e+]* states, stored' log), $(2) errors"

test-model: tests/model/incarnations.pml
	@$(call check_model,ALL_RULES,0)
	@$(call check_model,NO_NAMING,1)
	@$(call check_model,KEEP_RESPONSE,1)
	@$(call check_model,RESEND,1)
