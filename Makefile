# `make` builds build/farwire. Further targets are in tests/*.mk and conf/*.mk.

BUILD ?= build
CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config

LIBRARIES := libevent_core libevent_extra libserialport libsodium jansson sqlite3
WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wformat=2 -Wundef -Wvla \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings
LANGUAGE = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I. $(LIBRARY_CFLAGS)
LIBRARY_CFLAGS := $(shell $(PKG_CONFIG) --silence-errors --cflags $(LIBRARIES))
LIBRARY_LIBS = $(shell $(PKG_CONFIG) --libs $(LIBRARIES)) -lm -pthread

# Fortifying needs the optimiser, hides faults from the sanitizers, and may have been asked for.
FORTIFY = $(if $(filter-out -O0,$(filter -O%,$(CFLAGS))),$(if \
	$(findstring FORTIFY,$(CPPFLAGS) $(CFLAGS))$(findstring -fsanitize,$(CFLAGS)),,\
	-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2))
HARDEN_CFLAGS ?= -fPIE -fno-plt -fstack-protector-strong $(FORTIFY)
HARDEN_LDFLAGS ?= -pie -Wl,-z,relro,-z,now,-z,noexecstack

COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(WERROR) $(HARDEN_CFLAGS) $(CPPFLAGS) $(CFLAGS)
LINK = $(CC) $(HARDEN_LDFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBRARY_LIBS) $(LDLIBS)

define compile
@mkdir -p $(@D)
@echo "  CC $@"
@$(COMPILE) $(1) -MMD -MP -c -o $@ $<
endef

SOURCES := $(sort $(shell find link protocols relay -name '*.c'))
objects = $(patsubst %.c,$(BUILD)/%.o,$(1))

.PHONY: all demo clean
.DELETE_ON_ERROR:

all: $(BUILD)/farwire

$(BUILD)/farwire: $(call objects,$(SOURCES))
	@echo "  LD $@"
	@$(LINK)

$(BUILD)/libfarwire.a: $(call objects,$(filter-out relay/main.c,$(SOURCES)))
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/%.o: %.c
	$(call compile)

# The assembler embeds the web page's files, so the compiler's dependency lists miss them.
$(BUILD)/relay/management/web/assets.o: $(wildcard relay/management/web/page/*)

demo: $(BUILD)/farwire
	$< demo

clean:
	rm -rf $(BUILD)

include $(sort $(wildcard conf/*.mk tests/*.mk))
-include $(shell find $(addprefix $(BUILD)/,link protocols relay tests) -name '*.d' 2>/dev/null)
