#include "relay/render/render.h"
#include "relay/render/style.h"
#include "relay/telemetry/quantity.h"
#include "relay/tools/history/inquiry.h"
#include "relay/tools/history/moment.h"

#include <string.h>
#include <time.h>

extern const struct command events_command;

struct event_listing {
    bool json, colour;
    size_t count;
};

static void print_time(const struct event_listing *listing, const char *utc)
{
    char text[32] = "?";
    int64_t time_s = 0;
    struct tm parts;
    if (utc && !parse_moment(utc, 0, &time_s) && localtime_r(&(time_t){(time_t)time_s}, &parts))
        strftime(text, sizeof text, "%Y-%m-%d %H:%M:%S", &parts);
    printf("%s%s%s", style_code(listing->colour, STYLE_FAINT), text,
           style_code(listing->colour, STYLE_PLAIN));
}

static const char *text_at(const json_t *event, const char *key, const char *fallback)
{
    const char *text = json_string_value(json_object_get(event, key));
    return text ? text : fallback;
}

static void print_extent(const json_t *event)
{
    char duration[QUANTITY_SIZE];
    const json_t *lasted = json_object_get(event, "duration_s");
    json_int_t count = json_integer_value(json_object_get(event, "count"));
    quantity_seconds(json_number_value(lasted), duration);
    if (count > 1 && json_is_number(lasted))
        printf(" (after flapping %" JSON_INTEGER_FORMAT " times, for %s in all)", count, duration);
    else if (count > 1)
        printf(" (flapping: %" JSON_INTEGER_FORMAT " times)", count);
    else if (json_is_number(lasted))
        printf(" (after %s)", duration);
}

static void print_line(const struct event_listing *listing, const json_t *event)
{
    const char *role = text_at(event, "role", ""), *source = text_at(event, "source", "?");
    const char *peer = text_at(event, "peer", source);
    bool is_fault = strcmp(role, "fault") == 0, is_recovery = strcmp(role, "recovery") == 0;
    print_time(listing, text_at(event, "time", NULL));
    printf(" %s%s %s",
           style_code(listing->colour, is_fault      ? STYLE_BAD
                                       : is_recovery ? STYLE_GOOD
                                                     : STYLE_PLAIN),
           is_fault ? "!" : " ", source);
    if (strcmp(peer, source) != 0)
        printf(" (%s)", peer);
    printf(": %s%s", text_at(event, "message", ""), style_code(listing->colour, STYLE_PLAIN));
    print_extent(event);
}

static void print_event(void *user, json_t *event)
{
    struct event_listing *listing = user;
    if (listing->json)
        report_json_print(event, stdout);
    else
        print_line(listing, event);
    putchar('\n');
    listing->count++;
}

static void list(struct inquiry *inquiry, void *user)
{
    struct event_listing *listing = user;
    history_events(&inquiry->database, &inquiry->query, print_event, listing);
    if (!listing->count && !listing->json && !inquiry->database.error)
        fputs("No events.\n", stderr);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        INQUIRY_OPTIONS, {"json", no_argument, NULL, 'j'}, {"all", no_argument, NULL, 'a'}, {0}};
    struct event_listing listing = {.colour = style_suits(stdout)};
    struct inquiry inquiry;
    inquiry_init(&inquiry, &events_command);
    for (int letter; (letter = command_option(&events_command, argc, argv, "c:", options)) != -1;) {
        if (letter == 'j')
            listing.json = true;
        else if (letter == 'a')
            inquiry.query.unfolded = true;
        else if (!inquiry_take_option(&inquiry, letter))
            return EXIT_USAGE;
    }
    if (optind < argc)
        return command_misused(&events_command, "unexpected \"%s\"; to pick a peer, use --peer",
                               argv[optind]);
    return inquiry_run(&inquiry, list, &listing);
}

const struct command events_command = {
    .name = "events",
    .summary = "List what has happened, from the history",
    .help = "Usage: farwire events [-c FILE] [--since TIME] [--peer PEER] [OPTION...]\n"
            "\n"
            "Lists events, oldest first, in local time: a line marked ! where a fault starts, and\n"
            "one where it ends. A fault that flaps is folded into its first and last lines. The\n"
            "relay need not be running.\n"
            "\n"
            "Options:\n" INQUIRY_HELP "  --all            do not fold\n"
            "  --json           an object on each line, for programs\n"
            "\n"
            "Example:\n"
            "  farwire events --since 18:00\n",
    .run = run,
};
