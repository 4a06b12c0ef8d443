#include "relay/client/client.h"
#include "relay/management/status/render.h"
#include "relay/render/style.h"

#include <event2/buffer.h>
#include <stdio.h>

enum { MAX_REPORT_SIZE = 128 << 20 }; /* far beyond the largest network; a peer may not be honest */

extern const struct command status_command;

struct printer {
    bool json;
    struct rendering rendering;
    struct evbuffer *out;
};

static bool render(struct printer *printer, struct frame packed)
{
    struct row row;
    if (!row_unpack(packed, &row) || evbuffer_get_length(printer->out) > MAX_REPORT_SIZE)
        return false;
    if (row.kind == ROW_KIND_COUNT)
        return true;
    if (printer->json)
        return status_json_row(&printer->rendering, &row, printer->out);
    status_text_row(&printer->rendering, &row, printer->out);
    return true;
}

static bool collect(struct client *client, struct printer *printer)
{
    struct record record;
    while (client_next(client, CLIENT_NO_DEADLINE, &record) == CLIENT_RECORD) {
        if (record.type == RECORD_LOST)
            return client_fail(client, "part of the report was lost on the link; try again");
        if (record.type == RECORD_ROW && !render(printer, record.bytes))
            return client_fail(client, "the report makes no sense");
    }
    if (client->exit_status == EXIT_DONE && printer->rendering.rows == 0)
        return client_fail(client, "the report is empty");
    return client->exit_status == EXIT_DONE;
}

/* Nothing is printed before the report is whole, so that a program never reads half of one. */
static int print_report(struct client *client, bool json)
{
    struct printer printer = {json, {.colour = style_suits(stdout)}, evbuffer_new()};
    if (!printer.out)
        return command_failed(&status_command, "out of memory");
    struct request request = {.verb = VERB_STATUS,
                              .known_words = *client->at ? row_known_words() : 0};
    if (client_ask(client, &request) && collect(client, &printer)) {
        if (json)
            status_json_end(&printer.rendering, printer.out);
        char piece[BUFSIZ];
        for (int size; (size = evbuffer_remove(printer.out, piece, sizeof piece)) > 0;)
            fwrite(piece, 1, (size_t)size, stdout);
    }
    evbuffer_free(printer.out);
    return client_close(client);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        CLIENT_OPTION_CONFIG, CLIENT_OPTION_AT, {"json", no_argument, NULL, 'j'}, {0}};
    struct client client = {.command = &status_command};
    bool json = false;
    for (int letter; (letter = command_option(&status_command, argc, argv, "c:", options)) != -1;) {
        if (letter == 'j')
            json = true;
        else if (!client_take_option(&client, letter))
            return EXIT_USAGE;
    }
    if (optind < argc)
        return command_misused(&status_command, "unexpected \"%s\"; for a peer's status, use --at",
                               argv[optind]);
    return print_report(&client, json);
}

const struct command status_command = {
    .name = "status",
    .summary = "Show the ports, slaves, peers and links of the running relay",
    .help = "Usage: farwire status [-c FILE] [--json] [--at PEER]\n"
            "\n"
            "Shows the state and the counters of each link, port, slave and peer, and names the\n"
            "likely cause where something is wrong. It never shows a key.\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG CLIENT_HELP_AT
            "  --json           one JSON document, for programs\n"
            "\n"
            "Example:\n"
            "  farwire status --at sign-12\n",
    .run = run,
};
