# `make soak` runs SOAK_DAYS of two centres and 50 sites on the virtual clock, from SOAK_SEED.
# ONLY='suspends spares' allows just those mishaps, which helps to find a fault's cause.

SOAK_DAYS ?= 30
SOAK_SEED ?= 1

.PHONY: soak

$(BUILD)/soak: $(BUILD)/tests/soak/soak.o $(BUILD)/libsupport.a $(BUILD)/libfarwire.a
	@$(LINK)

soak: $(BUILD)/soak
	$< $(SOAK_DAYS) $(SOAK_SEED) $(ONLY)
