/* A description in full, a field to a line. */
#include "relay/render/render.h"

#include "relay/render/value.h"

enum { INDENT = 2, VALUE_COLUMN = 26, PER_ROW = 16 };

static void add_label(struct text *text, const char *key, unsigned depth, bool has_value)
{
    int width = INDENT * ((int)depth + 1);
    text_format(text, "%*s", width, "");
    for (; *key; key++, width++)
        text_add_bytes(text, *key == '_' ? " " : key, 1);
    if (has_value)
        text_format(text, "%*s", width < VALUE_COLUMN ? VALUE_COLUMN - width : 1, "");
}

static void add_series(struct text *text, const struct field *series)
{
    for (size_t i = 0; i < (size_t)series->number; i++) {
        struct field item = field_item(series, i);
        if (i)
            text_format(text, i % PER_ROW ? "%*s" : "\n%*s", i % PER_ROW ? 1 : VALUE_COLUMN, "");
        value_bare(text, &item);
    }
    if (series->unit)
        text_format(text, " %s", series->unit);
}

static void add_field(struct text *text, const struct field *field)
{
    bool has_value = field->kind != FIELD_GROUP && field->kind != FIELD_LIST;
    add_label(text, field->key, field->depth, has_value);
    if (field->kind == FIELD_SERIES)
        add_series(text, field);
    else if (has_value)
        value_in_full(text, field);
    text_add(text, "\n");
}

static void add_remark(struct text *text, const char *key, const char *remark)
{
    if (remark)
        add_field(text, &(struct field){.key = key, .kind = FIELD_WORDS, .meaning = remark});
}

static void add_heading(struct text *text, const struct description *description)
{
    text_format(text, "%s %s%s", description->protocol->name, value_direction(description->origin),
                description->origin_guessed ? " (probably)" : "");
    if (description->has_address) {
        text_add(text, description->origin == FROM_MASTER ? " to " : " from ");
        value_address(text, description);
    }
    text_format(text, ": %s\n", description->message);
}

void report_full(const struct description *description, FILE *out)
{
    struct text text = text_on(out);
    if (description->protocol)
        add_heading(&text, description);
    add_remark(&text, "refused", description->refusal);
    add_remark(&text, "flaw", description->flaw);
    for (size_t i = 0; i < description->count; i++)
        add_field(&text, &description->fields[i]);
}
