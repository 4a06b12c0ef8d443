#include "tests/support/description_rules.h"

#include "relay/render/render.h"

#include <stdlib.h>
#include <string.h>

static char *render(const struct description *description,
                    void (*print)(const struct description *description, FILE *out))
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    print(description, out);
    fclose(out);
    return text;
}

static void print_json(const struct description *description, FILE *out)
{
    json_t *object = report_json(description);
    report_json_print(object, out);
    json_decref(object);
}

char *description_as_json(const struct description *description)
{
    return render(description, print_json);
}

char *description_as_text(const struct description *description)
{
    return render(description, report_full);
}

static bool is_harmless(const char *text, bool newlines_allowed)
{
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        bool c1 = at[0] == 0xC2 && at[1] < 0xA0;
        if (c1 || *at == 0x7F || (*at < ' ' && !(newlines_allowed && *at == '\n')))
            return false;
    }
    json_t *utf8 = json_string(text);
    bool valid = utf8 != NULL;
    json_decref(utf8);
    return valid;
}

static bool is_reserved(const char *key)
{
    static const char *const keys[] = {"protocol", "valid",   "direction", "direction_guessed",
                                       "address",  "message", "refused",   "flaw",
                                       "hex",      "line",    "fault"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (!strcmp(key, keys[i]))
            return true;
    return false;
}

static bool keys_are_distinct(const struct description *description, const struct field *parent)
{
    for (const struct field *field = NULL;
         (field = description_next(description, parent, field));) {
        bool named = !parent || parent->kind == FIELD_GROUP;
        if (named && description_find(description, parent, field->key) != field)
            return false;
        if ((!parent && is_reserved(field->key)) || !keys_are_distinct(description, field))
            return false;
    }
    return true;
}

static bool json_is_sound(const struct description *description)
{
    char *text = description_as_json(description);
    json_t *object = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    bool sound = json_is_object(object) && is_harmless(text, false);
    json_decref(object);
    free(text);
    return sound;
}

static bool text_is_sound(const struct description *description)
{
    char line[REPORT_LINE_SIZE], short_line[24], *text = description_as_text(description);
    report_line(description, line, sizeof line);
    report_line(description, short_line, sizeof short_line);
    bool sound =
        is_harmless(text, true) && is_harmless(line, false) && is_harmless(short_line, false);
    free(text);
    return sound;
}

static void check_column(void *sound, const struct report_column *column)
{
    if (!column->name[0] ||
        column->name[strspn(column->name, "abcdefghijklmnopqrstuvwxyz_0123456789")] ||
        column->value[strspn(column->value, "0123456789+-.e")])
        *(bool *)sound = false;
}

const char *description_broken_rule(const struct description *description)
{
    bool columns_sound = true;
    report_columns(description, check_column, &columns_sound);
    if (description->depth != 0)
        return "a group is left open";
    if (description->count >= DESCRIPTION_MAX_FIELDS)
        return "the fields do not fit";
    if (!keys_are_distinct(description, NULL))
        return "one key would overwrite another";
    if (!json_is_sound(description))
        return "the JSON is invalid or holds a control code";
    if (!text_is_sound(description))
        return "the text is not UTF-8 or holds a control code";
    return columns_sound ? NULL : "a column is not a name and a number";
}
