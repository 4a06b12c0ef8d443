/* A command's connection to the running relay. It blocks, and complains on stderr. */
#pragma once

#include "relay/cli/command.h"
#include "relay/management/message.h"

#include <getopt.h>

#define CLIENT_OPTION_CONFIG                   \
    {                                          \
        "config", required_argument, NULL, 'c' \
    }
#define CLIENT_OPTION_AT                   \
    {                                      \
        "at", required_argument, NULL, '@' \
    }
#define CLIENT_HELP_CONFIG \
    "  -c FILE          the configuration (default " DEFAULT_CONFIG_PATH ")\n"
#define CLIENT_HELP_AT "  --at PEER        act on that relay, if it grants \"manage\" to this one\n"
#define CLIENT_HELP_AT_CONFIGURE \
    "  --at PEER        at that relay, if it grants \"manage = configure\" to this one\n"

#define CLIENT_NO_DEADLINE UINT64_MAX

/* Start with all zero but `command`. */
struct command_client {
    const struct command *command;
    const char *config_path;   /* NULL: the default */
    char at[CONFIG_NAME_SIZE]; /* "": this relay */
    int fd;
    struct evbuffer *input;
    size_t consumed; /* by the latest record, which stays valid until the next */
    bool heard, prints_success;
    int exit_status;
};

enum client_event {
    CLIENT_RECORD,
    CLIENT_TIMEOUT,
    CLIENT_INTERRUPTED,
    CLIENT_FINISHED, /* what there was to say is printed, and `exit_status` is set */
};

/* Takes -c or --at. False, after a complaint, for any other result of command_option. */
bool client_take_option(struct command_client *client, int letter);
/* False, after a complaint, for a name that no port or peer can have. */
bool client_take_name(const struct command_client *client, const char *name,
                      char out[CONFIG_NAME_SIZE]);

const char *client_config_path(const struct command_client *client);
/* For a command that can also work on the file alone. It says nothing. */
bool client_finds_no_relay(const struct command_client *client);

/* Connects if need be, and sends the request. False with `exit_status` set. */
bool client_ask(struct command_client *client, const struct management_request *request);
/* Makes SIGINT and SIGTERM come out of client_next as CLIENT_INTERRUPTED. */
void client_catch_interrupts(void);
/* Complaints and the last record are dealt with here. The deadline is on loop_now_us's clock. */
enum client_event client_next(struct command_client *client, uint64_t deadline_us,
                              struct management_record *record);
/* Sets `exit_status` after a complaint, and returns false. */
__attribute__((format(printf, 2, 3))) bool client_fail(struct command_client *client,
                                                       const char *format, ...);
int client_close(struct command_client *client); /* returns `exit_status` */

/* The whole of a request that draws only a verdict. Returns the exit status. */
int client_order(struct command_client *client, const struct management_request *request);
