#include "relay/client/client.h"
#include "relay/management/status/overview.h"
#include "relay/render/style.h"

#include <event2/buffer.h>
#include <stdio.h>
#include <unistd.h>

extern const struct command status_command;

struct status_run {
    struct command_client client;
    struct overview_options options;
    char peer[CONFIG_NAME_SIZE];
    bool checks, has_detail;
};

static bool collect(struct command_client *client, struct overview *overview)
{
    struct management_request request = {.verb = VERB_STATUS,
                                         .known_words = *client->at ? row_known_words() : 0};
    if (!client_ask(client, &request))
        return false;
    struct management_record record;
    while (client_next(client, CLIENT_NO_DEADLINE, &record) == CLIENT_RECORD) {
        if (record.type == RECORD_LOST)
            return client_fail(client, "part of the report was lost on the link; try again");
        if (record.type == RECORD_ROW && !overview_add(overview, record.bytes))
            return client_fail(client, "the report makes no sense");
    }
    return client->exit_status == EXIT_DONE;
}

/* Nothing is printed before the report is whole, so that a program never reads half of one. */
static void print(struct status_run *run, struct overview *overview, struct evbuffer *out)
{
    if (*run->peer && !overview_peer_count(overview)) {
        run->client.exit_status =
            command_misused(&status_command, "there is no peer \"%s\"", run->peer);
        return;
    }
    if (!overview_print(overview, out)) {
        client_fail(&run->client, "the report makes no sense");
        return;
    }
    char piece[BUFSIZ];
    for (int size; (size = evbuffer_remove(out, piece, sizeof piece)) > 0;)
        fwrite(piece, 1, (size_t)size, stdout);
    if (run->checks && overview_needs_attention(overview))
        run->client.exit_status = EXIT_FAILED;
}

static int show(struct status_run *run)
{
    struct overview *overview = overview_new(&run->options);
    if (!overview)
        return command_failed(&status_command, "out of memory");
    struct evbuffer *out = evbuffer_new();
    if (!out)
        client_fail(&run->client, "out of memory");
    else if (collect(&run->client, overview))
        print(run, overview, out);
    if (out)
        evbuffer_free(out);
    overview_free(overview);
    return client_close(&run->client);
}

static bool take_option(struct status_run *run, int letter)
{
    switch (letter) {
    case 'j':
        run->options.json = true;
        return true;
    case 'k':
        run->checks = true;
        return true;
    case 'e':
        run->options.peer = run->peer;
        return client_take_name(&run->client, optarg, run->peer);
    case 'a':
    case 's': {
        enum overview_detail detail = letter == 'a' ? OVERVIEW_ALL : OVERVIEW_SUMMARY;
        if (run->has_detail && run->options.detail != detail)
            return !command_misused(&status_command, "give either --all or --summary");
        run->has_detail = true;
        run->options.detail = detail;
        return true;
    }
    default:
        return client_take_option(&run->client, letter);
    }
}

static int run_status(int argc, char **argv)
{
    static const struct option options[] = {CLIENT_OPTION_CONFIG,
                                            CLIENT_OPTION_AT,
                                            {"json", no_argument, NULL, 'j'},
                                            {"check", no_argument, NULL, 'k'},
                                            {"peer", required_argument, NULL, 'e'},
                                            {"summary", no_argument, NULL, 's'},
                                            {"all", no_argument, NULL, 'a'},
                                            {0}};
    struct status_run run = {.client.command = &status_command,
                             .options.colour = style_suits(stdout)};
    for (int letter; (letter = command_option(&status_command, argc, argv, "c:", options)) != -1;)
        if (!take_option(&run, letter))
            return EXIT_USAGE;
    if (optind < argc)
        return command_misused(&status_command,
                               "unexpected \"%s\"; for a peer's status, use --at or --peer",
                               argv[optind]);
    if (!run.has_detail && !run.options.json)
        run.options.detail = run.checks              ? OVERVIEW_SUMMARY
                             : isatty(STDOUT_FILENO) ? OVERVIEW_FITTED
                                                     : OVERVIEW_ALL;
    return show(&run);
}

const struct command status_command = {
    .name = "status",
    .summary = "Show the ports, slaves, peers and links of the running relay",
    .help = "Usage: farwire status [-c FILE] [--at PEER] [OPTION...]\n"
            "\n"
            "Shows a summary and what needs attention, with the likely cause; then the state and\n"
            "the counters of each link, port, slave and peer. On a terminal, the healthy sites of\n"
            "a large network take a line each. It never shows a key.\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG CLIENT_HELP_AT
            "  --peer PEER      only that peer and its slaves\n"
            "  --summary        only the summary and what needs attention\n"
            "  --all            every detail, on a terminal too\n"
            "  --check          the summary, and exit status 1 if something needs attention\n"
            "  --json           one JSON document, for programs\n"
            "\n"
            "Example:\n"
            "  farwire status --at sign-12\n",
    .run = run_status,
};
