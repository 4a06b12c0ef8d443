#include "relay/client/client.h"

extern const struct command reload_command;

static int run(int argc, char **argv)
{
    static const struct option options[] = {CLIENT_OPTION_CONFIG, {0}};
    struct command_client client = {.command = &reload_command};
    for (int letter; (letter = command_option(&reload_command, argc, argv, "c:", options)) != -1;)
        if (!client_take_option(&client, letter))
            return EXIT_USAGE;
    if (optind < argc)
        return command_misused(&reload_command, "unexpected \"%s\"; name the file with -c",
                               argv[optind]);
    return client_order(&client, &(struct management_request){.verb = VERB_RELOAD});
}

const struct command reload_command = {
    .name = "reload",
    .summary = "Make the running relay apply its file again",
    .help = "Usage: farwire reload [-c FILE]\n"
            "\n"
            "Makes the running relay read its configuration again, as SIGHUP does. Ports and\n"
            "peers that have not changed keep running. A bad file is refused with the reasons\n"
            "and exit status 2, and the old settings stay.\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG "\n"
            "Example:\n"
            "  farwire reload -c centre.conf\n",
    .run = run,
};
