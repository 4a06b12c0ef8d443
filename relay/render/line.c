/* A description on one line. */
#include "relay/render/render.h"

#include "relay/render/value.h"

enum { SHOWN_ITEMS = 16, SHOWN_BYTES = 32 };

static const char ellipsis[] = "...";

/* A long series or block is shown by its start, to leave room for what follows it. */
static void add_value(struct text *text, struct field field)
{
    size_t whole = 0;
    if (field.kind == FIELD_SERIES && field.number > SHOWN_ITEMS) {
        whole = (size_t)field.number;
        field.number = SHOWN_ITEMS;
    } else if (field.kind == FIELD_BYTES && field.bytes.size > SHOWN_BYTES) {
        whole = field.bytes.size;
        field.bytes.size = SHOWN_BYTES;
    }
    value_in_full(text, &field);
    if (whole)
        text_format(text, " (%zu in all)", whole);
}

static void add_field(struct text *text, const struct field *field, const char **separator)
{
    text_add(text, *separator);
    *separator = ", ";
    if (field->column && field->kind != FIELD_SERIES)
        value_column_name(text, field);
    else
        text_add(text, field->key);
    text_add(text, "=");
    add_value(text, *field);
}

static void add_members(struct text *text, const struct description *description,
                        const struct field *parent, const char **separator)
{
    const struct field *field = NULL;
    while (!text->full && (field = description_next(description, parent, field))) {
        if (field->detail)
            continue;
        if (field->kind == FIELD_GROUP || field->kind == FIELD_LIST)
            add_members(text, description, field, separator);
        else
            add_field(text, field, separator);
    }
}

static void add_remark(struct text *text, const char *label, const char *remark)
{
    if (remark)
        text_format(text, " [%s: %s]", label, remark);
}

/* Keeps room for the mark of a cut. */
static struct text begin(char *line, size_t capacity)
{
    size_t room = capacity >= sizeof ellipsis ? sizeof ellipsis - 1 : 0;
    return text_in(line, capacity - room);
}

static void finish(const struct text *text, size_t capacity)
{
    struct text rest = text_in(text->buffer + text->length, capacity - text->length);
    text_add(&rest, text->full ? ellipsis : "");
}

void report_line(const struct description *description, char *line, size_t capacity)
{
    struct text text = begin(line, capacity);
    const char *separator = description->message ? ": " : "";
    if (description->has_address) {
        value_address(&text, description);
        text_add(&text, " ");
    }
    text_add(&text, description->message ? description->message : "");
    add_remark(&text, "refused", description->refusal);
    add_remark(&text, "flaw", description->flaw);
    add_members(&text, description, NULL, &separator);
    finish(&text, capacity);
}
