#include "relay/client/client.h"
#include "relay/config/values.h"

extern const struct command debug_command;

static int run(int argc, char **argv)
{
    static const struct option options[] = {CLIENT_OPTION_CONFIG, CLIENT_OPTION_AT, {0}};
    struct command_client client = {.command = &debug_command};
    struct management_request request = {.verb = VERB_DEBUG};
    for (int letter; (letter = command_option(&debug_command, argc, argv, "c:", options)) != -1;)
        if (!client_take_option(&client, letter))
            return EXIT_USAGE;
    if (argc - optind != 2)
        return command_misused(&debug_command, "expected a port and a level");
    if (!client_take_name(&client, argv[optind], request.port))
        return EXIT_USAGE;
    if (parse_number(argv[optind + 1], &request.level) || request.level > MAX_DEBUG_LEVEL)
        return command_misused(&debug_command, "the level must be 0, 1 or 2, not \"%s\"",
                               argv[optind + 1]);
    return client_order(&client, &request);
}

const struct command debug_command = {
    .name = "debug",
    .summary = "Change a port's debugging level while it runs",
    .help = "Usage: farwire debug [-c FILE] [--at PEER] PORT LEVEL\n"
            "\n"
            "Sets what a port writes to the log and the service port: 0 nothing, 1 its problems,\n"
            "2 every frame too. The file is not changed, and the level holds until a restart,\n"
            "or until a reload that changes the port's \"debug\".\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG CLIENT_HELP_AT "\n"
            "Example:\n"
            "  farwire debug --at sign-12 signs 1\n",
    .run = run,
};
