#include "relay/tools/history/table.h"

#include "relay/render/render.h"
#include "relay/telemetry/quantity.h"

#include <string.h>

enum { NAME_COLUMN = 4, LINK_INDENT = 5 };

static const char *const csv_columns[] = {
    "peer",
    "availability_percent",
    "polls",
    "answers",
    "answered_percent",
    "outages",
    "down_s",
    "observed_s",
    "air_s",
    "ip_bytes",
    "bytes",
    "version",
};
static const char *const link_columns[] = {"ip_bytes", "air_s"};

static const char *text_at(const json_t *row, const char *key)
{
    const char *text = json_string_value(json_object_get(row, key));
    return text ? text : "";
}

static double number_at(const json_t *row, const char *key)
{
    return json_number_value(json_object_get(row, key));
}

/* The bytes of a UTF-8 text that take no column of their own. */
static int continuation_bytes(const char *text)
{
    int count = 0;
    for (; *text; text++)
        count += (*text & 0xC0) == 0x80;
    return count;
}

static int name_width(json_t *peers)
{
    size_t width = NAME_COLUMN, i, k;
    json_t *peer, *link;
    json_array_foreach (peers, i, peer) {
        if (width < strlen(text_at(peer, "peer")))
            width = strlen(text_at(peer, "peer"));
        json_array_foreach (json_object_get(peer, "links"), k, link)
            if (width < LINK_INDENT + strlen(text_at(link, "link")))
                width = LINK_INDENT + strlen(text_at(link, "link"));
    }
    return (int)width;
}

static void print_percent(const json_t *row, const char *key, FILE *out)
{
    if (json_is_number(json_object_get(row, key)))
        fprintf(out, " %9.3f%%", number_at(row, key));
    else
        fprintf(out, " %10s", "-");
}

static void print_traffic(const json_t *row, FILE *out)
{
    char air[QUANTITY_SIZE] = "-";
    if (number_at(row, "air_s") > 0)
        quantity_seconds(number_at(row, "air_s"), air);
    fprintf(out, " %12s %13.0f\n", air, number_at(row, "ip_bytes"));
}

static void print_peer(json_t *peer, int width, FILE *out)
{
    char down[QUANTITY_SIZE] = "-";
    const char *name = text_at(peer, "peer");
    if (number_at(peer, "down_s") > 0)
        quantity_seconds(number_at(peer, "down_s"), down);
    fprintf(out, "%-*s", width + continuation_bytes(name), name);
    print_percent(peer, "availability_percent", out);
    fprintf(out, " %7.0f %12s %9.0f", number_at(peer, "outages"), down, number_at(peer, "polls"));
    print_percent(peer, "answered_percent", out);
    print_traffic(peer, out);

    json_t *links = json_object_get(peer, "links");
    for (size_t i = 0; i < json_array_size(links) && json_array_size(links) > 1; i++) {
        name = text_at(json_array_get(links, i), "link");
        fprintf(out, "  on %-*s%53s", width - LINK_INDENT + continuation_bytes(name), name, "");
        print_traffic(json_array_get(links, i), out);
    }
}

void table_print_text(json_t *peers, FILE *out)
{
    int width = name_width(peers);
    fprintf(out, "%-*s %10s %7s %12s %9s %10s %12s %13s\n", width, "peer", "available", "outages",
            "down", "polls", "answered", "air time", "IP bytes");
    for (size_t i = 0; i < json_array_size(peers); i++)
        print_peer(json_array_get(peers, i), width, out);
}

/* An apostrophe makes a spreadsheet take what follows as text. Some part cells at semicolons, which
 * quotes do not prevent in every column, so the same goes for what follows one. */
static void print_csv_text(const char *prefix, const char *text, FILE *out)
{
    bool is_quoted = strpbrk(text, "\",; ") != NULL, starts_cell = !*prefix;
    fprintf(out, "%s%s", is_quoted ? "\"" : "", prefix);
    for (; *text; text++) {
        if (starts_cell && strchr("=+-@", *text))
            fputc('\'', out);
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
        starts_cell = *text == ';' || (starts_cell && strchr(" \"", *text));
    }
    fputs(is_quoted ? "\"" : "", out);
}

static void print_csv_value(const json_t *value, FILE *out)
{
    if (json_is_string(value))
        print_csv_text("", json_string_value(value), out);
    else if (json_is_number(value))
        report_json_print(value, out);
}

/* An object with each link's name as a key. */
static json_t *links_by_name(json_t *peer, json_t *into)
{
    size_t i;
    json_t *link;
    json_array_foreach (json_object_get(peer, "links"), i, link)
        json_object_set(into, text_at(link, "link"), link);
    return into;
}

/* With NULL for `peer`, the header. */
static void print_csv_row(json_t *peer, json_t *all_links, FILE *out)
{
    for (size_t i = 0; i < sizeof csv_columns / sizeof *csv_columns; i++) {
        fprintf(out, "%s%s", i ? "," : "", peer ? "" : csv_columns[i]);
        print_csv_value(json_object_get(peer, csv_columns[i]), out);
    }
    const char *name;
    json_t *own = links_by_name(peer, json_object()), *any;
    json_object_foreach (all_links, name, any)
        for (size_t i = 0; i < sizeof link_columns / sizeof *link_columns; i++) {
            char prefix[32];
            snprintf(prefix, sizeof prefix, "%s_", link_columns[i]);
            fputc(',', out);
            if (peer)
                print_csv_value(json_object_get(json_object_get(own, name), link_columns[i]), out);
            else
                print_csv_text(prefix, name, out);
        }
    json_decref(own);
    fputs("\r\n", out);
}

void table_print_csv(json_t *peers, FILE *out)
{
    json_t *all_links = json_object();
    for (size_t i = 0; i < json_array_size(peers); i++)
        links_by_name(json_array_get(peers, i), all_links);
    print_csv_row(NULL, all_links, out);
    for (size_t i = 0; i < json_array_size(peers); i++)
        print_csv_row(json_array_get(peers, i), all_links, out);
    json_decref(all_links);
}
