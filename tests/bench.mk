# `make bench` measures farwire beside socat and ser2net, in a network namespace of its own.
# ONLY=word picks one part: latency, loss, bytes, mirror, scale or radio.

.PHONY: bench

BENCH_SUPPORT := $(call objects,tests/bench/bare_relay.c tests/sim/network.c tests/sim/air.c)

$(BUILD)/bench-radio $(BUILD)/bench-sites: $(BUILD)/bench-%: $(BUILD)/tests/bench/%.o \
		$(BENCH_SUPPORT) $(BUILD)/libfarwire.a
	@$(LINK)

bench: $(BUILD)/farwire $(BUILD)/bench-radio $(BUILD)/bench-sites
	@FARWIRE=$(abspath $<) PYTHONPATH=tests/e2e PATH="$$PATH:/usr/sbin:/sbin" \
		unshare --map-root-user --net python3 -B tests/bench/bench.py $(ONLY)
