# The assembler embeds the web page's files, so the compiler's dependency lists miss them.

$(BUILD)/relay/service/web/assets.o: $(wildcard relay/service/web/page/*)
