#include "tests/bench/bare_relay.h"

#include "tests/support/idle_io.h"

#include <stdio.h>
#include <stdlib.h>

/* The same in scale.py, which writes the configuration of a real centre. */
#define KEY_FORMAT "key = %042uA=\n"

static void fill_random(void *user, uint8_t *bytes, size_t size)
{
    random_fill(((struct bare_relay *)user)->random, bytes, size);
}

static void *open_port(void *user, struct port *port, const struct port_config *config)
{
    (void)config;
    ((struct bare_relay *)user)->port = port;
    return user;
}

static void *open_link(void *user, struct link_medium *medium, const struct link_config *config)
{
    (void)config;
    ((struct bare_relay *)user)->medium = medium;
    return user;
}

static bool write_frame(void *user, client_id client, const uint8_t *bytes, size_t size)
{
    (void)client;
    ((struct bare_relay *)user)->written(user, bytes, size);
    return true;
}

static void transmit(void *user, const struct link_address *to, const uint8_t *bytes, size_t size)
{
    ((struct bare_relay *)user)->transmit(user, to, bytes, size);
}

/* With an observer the exchange copies each frame, as it does in the daemon. */
static void ignore_traffic(void *user, const struct traffic *traffic, unsigned debug,
                           uint64_t now_us)
{
    (void)user, (void)traffic, (void)debug, (void)now_us;
}

static void report_error(void *user, bool is_error, const char *line)
{
    (void)user;
    if (is_error)
        fprintf(stderr, "%s\n", line);
}

struct config_text {
    FILE *file;
    char *bytes;
    size_t size;
};

static void begin_text(struct config_text *text, unsigned id, const char *link_keys,
                       const char *port_keys)
{
    text->file = open_memstream(&text->bytes, &text->size);
    if (!text->file)
        abort();
    fprintf(text->file, "[node]\nname = n%u\nid = %u\ncontrol = none.sock\n[link way]\n%s\n", id,
            id, link_keys);
    fprintf(text->file, "[port bus]\ndevice = pty:bus\nprotocol = mdu\n%s\n",
            port_keys ? port_keys : "");
}

static void start(struct bare_relay *relay, struct config_text *text, uint64_t now_us)
{
    struct exchange_io io = idle_io((struct exchange_io){
        .user = relay,
        .random = fill_random,
        .open_port = open_port,
        .open_link = open_link,
        .write = write_frame,
        .transmit = transmit,
    });
    struct exchange_observer observer = {.traffic = ignore_traffic};
    fclose(text->file);
    relay->config = config_parse("/bench.conf", text->bytes, text->size,
                                 &(struct config_reporter){.report = report_error});
    free(text->bytes);
    relay->exchange = exchange_new(&io, &observer);
    if (!relay->config || !relay->exchange ||
        !exchange_configure(relay->exchange, relay->config, now_us))
        abort();
    relay->first_peer = exchange_peer(relay->exchange, relay->config->peers);
    exchange_port_up(relay->port, false, now_us);
    link_medium_set_up(relay->medium, true, now_us);
}

void bare_relay_start_centre(struct bare_relay *relay, unsigned sites, const char *link_keys,
                             uint64_t now_us)
{
    struct config_text text;
    begin_text(&text, 1, link_keys, relay->port_keys);
    fprintf(text.file, "wired-to = master\n");
    for (unsigned n = 1; n <= sites; n++)
        fprintf(text.file, "route = %u site%u\n", n, n);
    for (unsigned n = 1; n <= sites; n++)
        fprintf(text.file, "[peer site%u]\nid = %u\nlink = way\n" KEY_FORMAT, n, n + 1, n);
    start(relay, &text, now_us);
}

void bare_relay_start_site(struct bare_relay *relay, unsigned number, const char *link_keys,
                           uint64_t now_us)
{
    struct config_text text;
    begin_text(&text, number + 1, link_keys, relay->port_keys);
    fprintf(text.file, "wired-to = slave\n[peer centre]\nid = 1\nlink = way\n" KEY_FORMAT, number);
    start(relay, &text, now_us);
}

void bare_relay_stop(struct bare_relay *relay)
{
    exchange_free(relay->exchange);
    config_free(relay->config);
}

static void write_mdu(uint8_t *frame, size_t size, struct frame stripped)
{
    struct frame_context context = {.max_frame = size};
    if (protocol_named("mdu")->rebuild(stripped, frame, size, &context) != size)
        abort();
}

void mdu_write_poll(uint8_t *frame, uint8_t address)
{
    write_mdu(frame, MDU_POLL_SIZE, (struct frame){(uint8_t[]){address, 0x31}, 2});
}

void mdu_write_status(uint8_t *frame, const uint8_t *poll, uint32_t count)
{
    uint8_t stripped[] = {poll[4],       0xB1, 0, (uint8_t)(count >> 16), (uint8_t)(count >> 8),
                          (uint8_t)count};
    write_mdu(frame, MDU_STATUS_SIZE, (struct frame){stripped, sizeof stripped});
}
