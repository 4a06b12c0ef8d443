#include "relay/client/client.h"

#include <stdio.h>

extern const struct command rekey_command;

static int rekey(const struct command_client *model, const char *peer)
{
    struct command_client client = *model;
    if (!client_take_name(&client, peer, client.at))
        return EXIT_USAGE;
    int status = client_order(&client, &(struct management_request){.verb = VERB_REKEY});
    fflush(stdout);
    return status;
}

/* One at a time, which keeps a shared radio free for the polls. */
static int rekey_all(const struct command_client *model)
{
    struct config *config = config_load(client_config_path(model), &config_error_reporter);
    if (!config)
        return EXIT_USAGE;
    size_t done = 0, failed = 0;
    for (const struct peer_config *peer = config->peers; peer < config->peers + config->peer_count;
         peer++) {
        if (peer->via) {
            fprintf(stderr, "%s is left out: its key is with the repeater, so rekey it there\n",
                    peer->name);
            continue;
        }
        fprintf(stderr, "%s (%zu of %zu)\n", peer->name, (size_t)(peer - config->peers) + 1,
                config->peer_count);
        *(rekey(model, peer->name) == EXIT_DONE ? &done : &failed) += 1;
    }
    config_free(config);
    printf("%zu of %zu keys replaced\n", done, done + failed);
    return failed ? EXIT_FAILED : EXIT_DONE;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        CLIENT_OPTION_CONFIG, {"all", no_argument, NULL, 'a'}, {0}};
    struct command_client client = {.command = &rekey_command};
    bool all = false;
    for (int letter; (letter = command_option(&rekey_command, argc, argv, "c:", options)) != -1;) {
        if (letter == 'a')
            all = true;
        else if (!client_take_option(&client, letter))
            return EXIT_USAGE;
    }
    if (argc - optind != !all)
        return command_misused(&rekey_command, "expected one peer, or --all");
    if (all && client_finds_no_relay(&client))
        return command_failed(&rekey_command, "the relay is not running");
    return all ? rekey_all(&client) : rekey(&client, argv[optind]);
}

const struct command rekey_command = {
    .name = "rekey",
    .summary = "Replace a pair's key over the link",
    .help = "Usage: farwire rekey [-c FILE] PEER\n"
            "       farwire rekey [-c FILE] --all\n"
            "\n"
            "Gives this relay and a peer a new key, and stores it at both ends. Polls go on\n"
            "meanwhile, and a cut at any moment leaves the two able to talk; run it again to\n"
            "finish. The peer must grant \"manage = configure\". Copies of the old key, as in a\n"
            "backup or a spare box, open nothing afterwards.\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG
            "  --all            each peer that has a key here, one after the other\n"
            "\n"
            "Example:\n"
            "  farwire rekey sign-12\n",
    .run = run,
};
