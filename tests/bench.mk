# `make bench` measures farwire beside socat, ser2net and kcptun, in its own network namespace.
# ONLY=word picks one part: links, bill, cable, month, loss, bytes, latency, mirror, scale,
# history or radio.

.PHONY: bench

BENCH_SUPPORT := $(call objects,tests/bench/bare_relay.c tests/sim/network.c tests/sim/air.c)

$(BUILD)/bench-radio $(BUILD)/bench-sites: $(BUILD)/bench-%: $(BUILD)/tests/bench/%.o \
		$(BENCH_SUPPORT) $(BUILD)/libfarwire.a
	@$(LINK)

$(BUILD)/bench-month: $(call objects,tests/bench/month.c tests/support/samples.c \
		$(addprefix tests/sim/,network.c relay.c dialect.c)) $(BUILD)/libfarwire.a
	@$(LINK)

$(BUILD)/bench-history: $(call objects,tests/bench/history.c tests/support/recorded.c) \
		$(BUILD)/libfarwire.a
	@$(LINK)

bench: $(BUILD)/farwire $(addprefix $(BUILD)/bench-,history month radio sites)
	@FARWIRE=$(abspath $<) PYTHONPATH=tests/e2e PATH="$$PATH:/usr/sbin:/sbin" \
		unshare --map-root-user --net python3 -B tests/bench/bench.py $(ONLY)
