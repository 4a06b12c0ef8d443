#include "tests/support/described.h"

#include "protocols/core/cursor.h"
#include "relay/render/render.h"
#include "relay/render/text.h"
#include "tests/support/description_rules.h"

#include <stdlib.h>

enum { LONGEST = 4096, LONGEST_CUT = 256 };

static struct {
    const struct protocol *protocol;
    struct frame_context context;
    struct dialogue dialogue;
    uint8_t frame[LONGEST];
    struct description description;
} conversation;

struct frame_context *conversation_start(const char *protocol)
{
    conversation.protocol = protocol_named(protocol);
    conversation.context = (struct frame_context){.max_frame = LONGEST};
    conversation.dialogue = (struct dialogue){0};
    return &conversation.context;
}

static const char *parse_piece(const char *at, struct writer *out)
{
    if (*at == '\'') {
        size_t length = strcspn(at + 1, "'");
        write_bytes(out, at + 1, length);
        return at + length + 2;
    }
    if (*at == '*') {
        char *end;
        for (unsigned long count = strtoul(at + 1, &end, 10); count > 1; count--)
            write_u8(out, out->bytes[out->size - 1]);
        return end;
    }
    write_u8(out, (uint8_t)strtoul((char[]){at[0], at[1], '\0'}, NULL, 16));
    return at + 2;
}

static bool describe(struct frame stripped, struct dialogue *dialogue)
{
    struct packed_frame packed = {stripped, conversation.protocol->rebuild != NULL};
    size_t size = protocol_unpack(conversation.protocol, packed, &conversation.context,
                                  conversation.frame, sizeof conversation.frame);
    if (size)
        description_make(&conversation.description, conversation.protocol,
                         (struct frame){conversation.frame, size}, &conversation.context, dialogue);
    return size > 0;
}

static void check_rules(size_t size, const char *file, unsigned line)
{
    const char *rule = description_broken_rule(&conversation.description);
    test_check(!rule, file, line, "rules", "with %zu bytes, %s", size, rule ? rule : "");
}

const struct description *conversation_add(enum frame_origin origin, const char *frame,
                                           const char *summary, const char *file, unsigned line)
{
    uint8_t bytes[LONGEST] = {0};
    struct writer stripped = writer_of(bytes, sizeof bytes - 1);
    while (*frame)
        frame = *frame == ' ' ? frame + 1 : parse_piece(frame, &stripped);

    conversation.context.origin = origin;
    for (size_t size = 1; size <= stripped.size + 1 && size <= LONGEST_CUT; size++) {
        struct dialogue copy = conversation.dialogue;
        if (describe((struct frame){bytes, size}, &copy))
            check_rules(size, file, line);
    }
    if (!describe((struct frame){bytes, stripped.size}, &conversation.dialogue))
        test_abandon(file, line, "the module accepts the frame");
    check_rules(stripped.size, file, line);

    char said[REPORT_LINE_SIZE];
    report_line(&conversation.description, said, sizeof said);
    test_check(!summary || !strcmp(said, summary), file, line, "summary", "it is: %s", said);
    return &conversation.description;
}

void conversation_check_json(const char *part, const char *file, unsigned line)
{
    char *json = description_as_json(&conversation.description);
    for (char *quote = json; (quote = strchr(quote, '"'));)
        *quote = '\'';
    test_check(strstr(json, part) != NULL, file, line, part, "it is: %s", json);
    free(json);
}

static void add_column(void *user, const struct report_column *column)
{
    struct text *text = user;
    text_format(text, "%s%s=%s%s", text->length ? " " : "", column->name, column->value,
                column->unit);
}

void conversation_check_columns(const char *columns, const char *file, unsigned line)
{
    char said[LONGEST];
    struct text text = text_in(said, sizeof said);
    report_columns(&conversation.description, add_column, &text);
    test_check(!strcmp(said, columns), file, line, "columns", "they are: %s", said);
}
