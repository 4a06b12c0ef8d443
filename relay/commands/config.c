#include "relay/cli/option.h"
#include "relay/client/client.h"
#include "relay/config/listing.h"
#include "relay/config/store.h"
#include "relay/config/values.h"
#include "relay/render/safe_text.h"

#include <event2/buffer.h>
#include <stdio.h>

enum { MAX_LISTING_SIZE = 2 * CONFIG_MAX_FILE }; /* a peer may not be honest */

enum config_action { ACTION_SHOW, ACTION_SET, ACTION_UNSET, ACTION_RESET, ACTION_SAVE };

extern const struct command config_command;

static void print_lines(const char *lines, struct frame names)
{
    for (size_t size; *lines; lines += size + (lines[size] == '\n')) {
        static char safe[SAFE_TEXT_SIZE(CONFIG_MAX_LINE + 128)];
        size = strcspn(lines, "\n");
        safe_text_from_utf8(lines, size, safe, sizeof safe);
        if (listing_selects(lines, names))
            puts(safe);
    }
}

static bool collect(struct command_client *client, struct evbuffer *lines)
{
    struct management_record record;
    while (client_next(client, CLIENT_NO_DEADLINE, &record) == CLIENT_RECORD) {
        if (record.type == RECORD_LOST)
            return client_fail(client, "part of the settings was lost on the link; try again");
        if (record.type == RECORD_SETTING &&
            (evbuffer_add(lines, record.text, strlen(record.text)) != 0 ||
             evbuffer_get_length(lines) > MAX_LISTING_SIZE))
            return client_fail(client, "the settings are too long");
    }
    return client->exit_status == EXIT_DONE && evbuffer_add(lines, "", 1) == 0;
}

/* Nothing is printed before all has come, so that a program never reads half. */
static int show_running(struct command_client *client, const struct management_request *request)
{
    struct evbuffer *lines = evbuffer_new();
    if (!lines)
        return command_failed(&config_command, "out of memory");
    if (client_ask(client, request) && collect(client, lines))
        print_lines((const char *)evbuffer_pullup(lines, -1), (struct frame){0});
    evbuffer_free(lines);
    return client_close(client);
}

static int show_stored(const char *path, struct frame names)
{
    struct config *config = config_load(path, NULL);
    if (!config)
        return EXIT_USAGE;
    fputs("The relay is not running; it would start with these settings.\n", stderr);
    print_lines(config->settings, names);
    config_free(config);
    return EXIT_DONE;
}

static int change_stored(const char *path, struct frame edits)
{
    struct config *config = NULL;
    enum store_result result =
        store_commit(path, &(struct store_change){edits, NULL}, &config, NULL);
    if (result == STORE_DONE)
        printf("%s: the change is stored; the relay is not running\n", config->name);
    else
        command_failed(&config_command, "the old settings stay");
    config_free(config);
    return result == STORE_DONE ? EXIT_DONE : result == STORE_REFUSED ? EXIT_USAGE : EXIT_FAILED;
}

/* Names to show, or edits, each with a NUL. False after a complaint. */
static bool pack_words(enum config_action action, const char *verb, char **words,
                       struct wire_writer *writer)
{
    if (action == ACTION_RESET && !*words)
        chunk_put_text(writer, verb, strlen(verb));
    else if (action != ACTION_SHOW && !*words)
        return !command_misused(&config_command, "%s needs a setting, such as port.bus.serial%s",
                                verb, action == ACTION_SET ? "=9600" : "");
    for (; *words; words++) {
        if (action == ACTION_SET && !strchr(*words, '='))
            return !command_misused(&config_command,
                                    "expected NAME=VALUE, not \"%s\"; quote a value that has "
                                    "spaces, as in 'port.bus.serial=9600 8E1'",
                                    *words);
        if (action != ACTION_SHOW) {
            wire_put_bytes(writer, verb, strlen(verb));
            wire_put(writer, ' ', 1);
        }
        chunk_put_text(writer, *words, SIZE_MAX / 2);
    }
    if (writer->failed)
        command_misused(&config_command, "one command takes at most %d bytes of settings",
                        REQUEST_MAX_BYTES);
    return !writer->failed;
}

static int act(struct command_client *client, uint64_t trial_us, char **words)
{
    static const char *const verbs[] = {"show", "set", "unset", "reset", "save", NULL};
    int action = *words ? parse_keyword(*words, verbs) : -1;
    const char *path = client_config_path(client);
    if (action < 0)
        return command_misused(&config_command, "expected show, set, unset, reset or save");
    if (trial_us && (!*client->at || action == ACTION_SHOW))
        return command_misused(&config_command, "--confirm-within is for a change with --at");
    if (action == ACTION_SAVE && (*client->at || words[1]))
        return command_misused(&config_command, "save takes no names, and no --at");
    if (action == ACTION_SAVE)
        return store_save(path, NULL) ? EXIT_DONE : EXIT_FAILED;

    uint8_t bytes[REQUEST_MAX_BYTES];
    struct wire_writer writer = {.bytes = bytes, .capacity = sizeof bytes};
    if (!pack_words((enum config_action)action, verbs[action], words + 1, &writer))
        return EXIT_USAGE;
    struct management_request request = {.verb = action == ACTION_SHOW ? VERB_SHOW : VERB_CHANGE,
                                         .limit_s = (uint32_t)(trial_us / SECONDS(1)),
                                         .bytes = {bytes, writer.size}};
    if (!*client->at && client_finds_no_relay(client))
        return (action == ACTION_SHOW ? show_stored : change_stored)(path, request.bytes);
    return action == ACTION_SHOW ? show_running(client, &request) : client_order(client, &request);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {CLIENT_OPTION_CONFIG,
                                            CLIENT_OPTION_AT,
                                            {"confirm-within", required_argument, NULL, 'w'},
                                            {0}};
    struct command_client client = {.command = &config_command};
    uint64_t trial_us = 0;
    for (int letter; (letter = command_option(&config_command, argc, argv, "c:", options)) != -1;)
        if (letter == 'w'
                ? !option_duration(&config_command, "--confirm-within", "1s", "30min", &trial_us)
                : !client_take_option(&client, letter))
            return EXIT_USAGE;
    return act(&client, trial_us, argv + optind);
}

const struct command config_command = {
    .name = "config",
    .summary = "Show or change the settings of this relay or a far one",
    .help = "Usage: farwire config [-c FILE] [--at PEER] show [NAME...]\n"
            "       farwire config [-c FILE] [--at PEER] set NAME=VALUE...\n"
            "       farwire config [-c FILE] [--at PEER] unset NAME...\n"
            "       farwire config [-c FILE] [--at PEER] reset [NAME...]\n"
            "       farwire config [-c FILE] save\n"
            "\n"
            "A NAME is port.bus.serial, link.air.key-up or node.repeater; all but set also take\n"
            "a whole section, as port.bus. unset goes back to the default, and reset to what\n"
            "the file said before this command changed it. Changes are made together, and\n"
            "written into the relay's file; save writes those that had to wait for the right\n"
            "to do so. A far relay undoes a change, with exit status 1, unless it can reach\n"
            "this one afresh under the new settings. Keys are never shown.\n"
            "\n"
            "Options:\n" CLIENT_HELP_CONFIG CLIENT_HELP_AT_CONFIGURE "  --confirm-within TIME\n"
            "                   how long it may take to come back (default 30s, more on a radio)\n"
            "\n"
            "Example:\n"
            "  farwire config --at sign-12 set 'port.signs.serial=9600 8E1'\n",
    .run = run,
};
