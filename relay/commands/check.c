#include "relay/cli/command.h"
#include "relay/tools/check/budget.h"
#include "relay/tools/check/doubts.h"

#include <getopt.h>
#include <stdio.h>

extern const struct command check_command;

static const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

static int check(const char *path)
{
    struct config *config = config_load(path, NULL);
    if (!config)
        return EXIT_USAGE;
    doubts_print(config, path, stderr);
    printf("%s is good: node %s (id %u) with %zu link%s, %zu peer%s and %zu port%s\n", path,
           config->name, config->id, config->link_count, plural(config->link_count),
           config->peer_count, plural(config->peer_count), config->port_count,
           plural(config->port_count));
    budget_print(config, stdout);
    config_free(config);
    return EXIT_DONE;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"config", required_argument, NULL, 'c'}, {0}};
    const char *path = NULL;
    for (int option; (option = command_option(&check_command, argc, argv, "c:", options)) != -1;) {
        if (option != 'c')
            return EXIT_USAGE;
        path = optarg;
    }
    if (!path && optind < argc)
        path = argv[optind++];
    if (optind < argc)
        return command_misused(&check_command, "unexpected \"%s\"; it checks one file at a time",
                               argv[optind]);
    return check(path ? path : DEFAULT_CONFIG_PATH);
}

const struct command check_command = {
    .name = "check",
    .summary = "Validate a configuration without running it",
    .help = "Usage: farwire check [-c FILE]\n"
            "\n"
            "Reads the configuration and its key files, and reports each mistake with its line\n"
            "and a remedy. It opens no device or socket, so it is safe beside a running relay.\n"
            "For each radio it works out how long a poll takes, and how many fit in an hour.\n"
            "The exit status is 0 for a good file, warnings or not, and 2 for a bad one.\n"
            "\n"
            "Options:\n"
            "  -c, --config FILE  the configuration (default " DEFAULT_CONFIG_PATH ")\n"
            "\n"
            "Example:\n"
            "  farwire check -c sign-12.conf\n",
    .run = run,
};
