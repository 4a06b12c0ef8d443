/* Any bytes either load, or draw an error with the file's name. */
#include "relay/config/file_text.h"
#include "tests/support/configuration.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

#define PATH "/nowhere/site.conf"

static void count_errors(void *user, bool is_error, const char *line)
{
    assert(!strncmp(line, PATH ":", strlen(PATH ":")) && !strpbrk(line, "\n\r\x1B"));
    *(unsigned *)user += is_error;
}

static struct config *parse(struct file_text file)
{
    unsigned errors = 0;
    struct config *config =
        config_parse(PATH, file.bytes, file.size, &(struct config_reporter){&errors, count_errors});
    assert(!config == (errors > 0));
    return config;
}

static void check_port(const struct port_config *port)
{
    assert(port->protocol && port->device.kind != DEVICE_NONE && port->idle_us && port->expire_us);
    for (size_t i = 0; i < port->route_count; i++) {
        const struct route *route = &port->routes[i];
        assert(route->target.peer && route->addresses.first <= route->addresses.last);
        assert(i == 0 || route[-1].addresses.last < route->addresses.first);
    }
}

static void check(const struct config *config)
{
    for (const struct peer_config *peer = config->peers; peer < config->peers + config->peer_count;
         peer++) {
        assert(config_find_peer(config, peer->name) == peer && peer->id && peer->id != config->id);
        assert(peer->via ? !peer->via->via : peer->links[0] != NULL);
    }
    for (size_t i = 0; i < config->port_count; i++)
        check_port(&config->ports[i]);
}

/* The fuzzer is not to read whatever files it may think of. */
static bool names_a_key_file(struct file_text file)
{
    struct file_text plain = file_text_decode(file.bytes, file.size);
    bool found = !plain.bytes || strcasestr(plain.bytes, "key-file");
    file_text_free(&plain);
    return found;
}

static void examine(const char *head, const uint8_t *bytes, size_t size)
{
    struct file_text file = {.bytes = calloc(strlen(head) + size + 1, 1),
                             .size = strlen(head) + size};
    assert(file.bytes);
    memcpy(stpcpy(file.bytes, head), bytes, size);
    struct config *config = names_a_key_file(file) ? NULL : parse(file);
    if (config)
        check(config);
    config_free(config);
    file_text_free(&file);
}

/* The first byte picks a good beginning, so that a run without a corpus gets past the syntax. */
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    static const char *const heads[] = {
        "",
        NODE,
        NODE WAN,
        NODE AIR,
        NODE WAN AIR NORTH "link = ",
        NODE WAN NORTH,
        NODE WAN NORTH PORT("uni", "slave"),
        NODE WAN NORTH SOUTH PORT("umb", "master") "route = ",
    };
    if (size > 0)
        examine(heads[bytes[0] % (sizeof heads / sizeof *heads)], bytes + 1, size - 1);
    return 0;
}
