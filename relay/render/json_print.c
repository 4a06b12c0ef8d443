/* Jansson prints every real of a document with one precision: either 0.82 comes out as
 * 0.81999999999999995, or a double loses digits. So we walk the tree, and leave it the rest. */
#include "relay/render/render.h"

#include "relay/render/value.h"

static void print_object(const json_t *object, FILE *out)
{
    const char *key, *separator = "";
    json_t *member;
    fputc('{', out);
    json_object_foreach ((json_t *)object, key, member) {
        json_t *name = json_string(key);
        fputs(separator, out);
        json_dumpf(name, out, JSON_ENCODE_ANY);
        json_decref(name);
        fputc(':', out);
        report_json_print(member, out);
        separator = ",";
    }
    fputc('}', out);
}

static void print_array(const json_t *array, FILE *out)
{
    fputc('[', out);
    for (size_t i = 0; i < json_array_size(array); i++) {
        fputs(i ? "," : "", out);
        report_json_print(json_array_get(array, i), out);
    }
    fputc(']', out);
}

void report_json_print(const json_t *value, FILE *out)
{
    struct text text = text_on(out);
    if (json_is_object(value))
        print_object(value, out);
    else if (json_is_array(value))
        print_array(value, out);
    else if (json_is_real(value))
        value_real(&text, json_real_value(value), false);
    else
        json_dumpf(value, out, JSON_ENCODE_ANY);
}
