# `make test-release` builds the last release from git's history, and tries mixed pairs and its
# stored files against today's build.

RELEASE := db64a01bc083e2a17ae74b04f6c20eed20e1d9bb
RELEASED := $(BUILD)/release/build/farwire

.PHONY: test-release

test-release: $(BUILD)/farwire $(RELEASED)
	@RELEASED_FARWIRE=$(abspath $(RELEASED)) $(RUN_PYTHON_TESTS) tests/release

$(RELEASED):
	@git cat-file -e $(RELEASE) || { echo "This needs a git clone with its whole history."; exit 1; }
	@rm -rf $(BUILD)/release && mkdir -p $(BUILD)/release
	@git archive $(RELEASE) | tar -x -C $(BUILD)/release
	@$(MAKE) --no-print-directory -C $(BUILD)/release BUILD=build CFLAGS=-O0 GUIDED= all >/dev/null
