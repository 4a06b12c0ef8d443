# `make test-cross` runs the unit tests under qemu-user for each of CROSS_ARCHS: 32-bit ARM,
# 32-bit MIPS, and s390x, which is Debian's only big-endian architecture with all our libraries.
# Those libraries are unpacked under build/, so the machine's own packages stay as they are.

CROSS_ARCHS ?= armhf mipsel s390x

cross_triplet = $(shell dpkg-architecture -a$* -qDEB_HOST_GNU_TYPE 2>/dev/null)
cross_root = $(abspath $(BUILD))/$*/root
cross_libraries = $(cross_root)/usr/lib/$(cross_triplet)

.PHONY: test-cross
.PRECIOUS: $(BUILD)/%/root

test-cross: $(addprefix test-cross/,$(CROSS_ARCHS))

test-cross/%: | $(BUILD)/%/root
	@$(MAKE) --no-print-directory BUILD=$(BUILD)/$* CC=$(cross_triplet)-gcc AR=$(cross_triplet)-ar \
		CFLAGS='-O2 -Werror' \
		CPPFLAGS='-isystem $(cross_root)/usr/include -isystem $(cross_root)/usr/include/$(cross_triplet)' \
		LDFLAGS='-L$(cross_libraries) -Wl,-rpath,$(cross_libraries)' \
		EMULATOR='qemu-$(firstword $(subst -, ,$(cross_triplet))) -L /usr/$(cross_triplet)' \
		all test-unit

$(BUILD)/%/root:
	conf/tools/unpack-packages $* $@ $(LIBRARY_PACKAGES) $(PACKAGES_test-unit)
