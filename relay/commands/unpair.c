#include "relay/cli/command.h"
#include "relay/tools/pairing/pairing.h"

#include <getopt.h>

extern const struct command unpair_command;

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'}, {"output", required_argument, NULL, 'o'}, {0}};
    struct pairing_settings settings = {0};
    for (int code; (code = command_option(&unpair_command, argc, argv, "c:o:", options)) != -1;) {
        if (code == '?')
            return EXIT_USAGE;
        *(code == 'c' ? &settings.centre_path : &settings.site_folder) = optarg;
    }
    if (optind == argc)
        return command_misused(&unpair_command, "name the site to remove");

    struct complaints complaints = {.path = "farwire unpair"};
    struct pairing *pairing = pairing_open(&settings, &complaints);
    for (int i = optind; pairing && i < argc; i++)
        pairing_remove(pairing, argv[i]);
    return pairing_finish(pairing, &unpair_command, &complaints);
}

const struct command unpair_command = {
    .name = "unpair",
    .summary = "Remove sites from the centre's file",
    .help =
        "Usage: farwire unpair SITE... [OPTION...]\n"
        "\n"
        "Removes each site's key, routes and rights from the centre's file, and from the files\n"
        "of its repeaters where they are here. All else stays, the site's own file too. The\n"
        "key stops working when the centre is reloaded.\n"
        "\n"
        "Options:\n"
        "  -c, --config FILE     the centre's file (" DEFAULT_CONFIG_PATH " if it exists,\n"
        "                        else " PAIRING_LOCAL_CENTRE ")\n"
        "  -o, --output FOLDER   where the repeaters' files are (here)\n"
        "\n"
        "Example:\n"
        "  farwire unpair sign-12\n",
    .run = run,
};
