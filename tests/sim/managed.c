#include "tests/sim/managed.h"

#include "relay/management/jobs/monitor.h"
#include "tests/sim/air.h"
#include "tests/support/idle_io.h"

#include <event2/buffer.h>
#include <stdio.h>
#include <stdlib.h>

#define NOW(relay) network_now((relay)->network)

static void fill_random(void *user, uint8_t *bytes, size_t size)
{
    random_fill(network_random(((struct managed_relay *)user)->network), bytes, size);
}

static void *open_port(void *user, struct port *port, const struct port_config *config)
{
    (void)config;
    ((struct managed_relay *)user)->port = port;
    return user;
}

static void *open_link(void *user, struct link_medium *medium, const struct link_config *config)
{
    (void)config;
    struct tap *tap = ((struct managed_relay *)user)->tap;
    tap->medium = medium;
    return tap;
}

static void equipment_sends(void *user, const uint8_t *bytes, size_t size)
{
    struct managed_relay *relay = user;
    exchange_input(relay->port, 0, bytes, size, false, NOW(relay));
    actor_wake(relay->actor);
}

static bool write_frame(void *device, client_id client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct managed_relay *relay = device;
    relay->frames_written++;
    relay->written_us = NOW(relay);
    if (relay->config->ports[0].wired_to == WIRED_TO_SLAVE)
        network_at(relay->network, NOW(relay) + MILLISECONDS(10), equipment_sends, relay, bytes,
                   size);
    return true;
}

static void on_traffic(void *user, const struct traffic *traffic, unsigned debug, uint64_t now_us)
{
    (void)debug;
    monitors_show_traffic(&((struct managed_relay *)user)->management.context, traffic, now_us);
}

static void on_event(void *user, const struct relay_event *event, uint64_t now_us)
{
    monitors_show_event(&((struct managed_relay *)user)->management.context, event, now_us);
}

static uint32_t on_management(void *user, const struct peer_config *from,
                              const struct link_delivery *delivery, uint64_t now_us)
{
    management_receive(&((struct managed_relay *)user)->management, from, delivery, now_us);
    actor_wake(((struct managed_relay *)user)->actor);
    return 0;
}

static bool refuse_reload(void *user, const struct config_reporter *reporter)
{
    (void)user;
    reporter->report(reporter->user, true, "there is no file");
    return false;
}

static void wake(void *user)
{
    actor_wake(((struct managed_relay *)user)->actor);
}

static const char *port_trouble(void *user, const struct port_config *port)
{
    (void)user, (void)port;
    return NULL;
}

static const char *link_trouble(void *user, const struct link_config *link)
{
    (void)user, (void)link;
    return NULL;
}

static uint64_t run(void *user, uint64_t now_us)
{
    struct managed_relay *relay = user;
    if (management_due(&relay->management) <= now_us)
        management_run(&relay->management, now_us);
    uint64_t due_us = exchange_run(relay->management.context.exchange, now_us);
    return min_u64(due_us, max_u64(management_due(&relay->management), now_us + 1));
}

static struct config *configure(bool is_centre, uint32_t air_rate_bps)
{
    char link[128] = "udp = 127.0.0.1:1", text[1024];
    if (air_rate_bps)
        snprintf(link, sizeof link,
                 "radio = /nowhere/modem\nframing = kiss\nair-rate = %u\nkey-up = 20ms",
                 (unsigned)air_rate_bps);
    int size = snprintf(text, sizeof text,
                        "[node]\n%s\ncontrol = x\n[link only]\n%s\n[peer %s\nkey = %043d=\n"
                        "[port bus]\ndevice = /nowhere/bus\nprotocol = mdu\nwired-to = %s\n",
                        is_centre ? "name = centre\nid = 1" : "name = site\nid = 2\nrepeater = yes",
                        link, is_centre ? "site]\nid = 2" : "centre]\nid = 1\nmanage = yes", 0,
                        is_centre ? "master\nroute = * site" : "slave");
    return config_parse("/nowhere/test.conf", text, (size_t)size, NULL);
}

static void start(struct managed_relay *relay, struct tap *tap)
{
    struct exchange_io io = idle_io((struct exchange_io){
        .user = relay,
        .random = fill_random,
        .open_port = open_port,
        .open_link = open_link,
        .write = write_frame,
        .transmit = tap_transmit,
    });
    struct exchange_observer observer = {.user = relay,
                                         .traffic = on_traffic,
                                         .management = on_management,
                                         .events = {relay, on_event}};
    relay->network = tap->network;
    relay->tap = tap;
    relay->actor = tap->actor = actor_new(relay->network, run, relay);
    relay->management.context = (struct management_context){
        .exchange = exchange_new(&io, &observer),
        .host = {.user = relay,
                 .reload = refuse_reload,
                 .wake = wake,
                 .port_trouble = port_trouble,
                 .link_trouble = link_trouble,
                 .events = observer.events},
        .reschedule = wake,
        .user = relay,
    };
    if (!relay->management.context.exchange || !management_init(&relay->management, 0) ||
        !exchange_configure(relay->management.context.exchange, relay->config, NOW(relay)))
        abort();
    exchange_port_up(relay->port, false, NOW(relay));
    link_medium_set_up(tap->medium, true, NOW(relay));
}

static struct link_peer *peer_of(const struct managed_relay *relay)
{
    return exchange_peer(relay->management.context.exchange, &relay->config->peers[0]);
}

struct managed_pair *managed_pair_new(uint64_t seed, uint32_t air_rate_bps)
{
    struct network *network = network_new(seed);
    struct managed_pair *pair = network_allocate(network, sizeof *pair);
    struct managed_relay *centre = &pair->centre, *site = &pair->site;
    pair->network = network;
    if (!(centre->config = configure(true, air_rate_bps)) ||
        !(site->config = configure(false, air_rate_bps)))
        abort();
    struct air *air = air_rate_bps ? air_new(network, &site->config->links[0].medium) : NULL;
    start(centre, air ? air_radio(air) : network_socket(network, 1));
    start(site, air ? air_radio(air) : network_socket(network, 2));
    if (!air) {
        site->tap->faults.delay_us = MILLISECONDS(20);
        link_peer_suggest_address(peer_of(site), site->tap->medium, &centre->tap->address,
                                  NOW(site));
    }
    network_run_for(network, air ? MINUTES(1) : SECONDS(1));
    if (!link_peer_status(peer_of(centre)).up || !link_peer_status(peer_of(site)).up)
        abort();
    return pair;
}

static void stop(struct managed_relay *relay)
{
    management_clear(&relay->management, NOW(relay));
    exchange_free(relay->management.context.exchange);
    config_free(relay->config);
}

void managed_pair_free(struct managed_pair *pair)
{
    stop(&pair->centre);
    stop(&pair->site);
    network_free(pair->network);
}

void managed_pair_poll(struct managed_pair *pair, uint16_t number)
{
    uint8_t stripped[] = {0x33, 0x31, (uint8_t)(number >> 8), (uint8_t)number}, frame[32];
    size_t size = pair->centre.config->ports[0].protocol->rebuild(
        (struct frame){stripped, sizeof stripped}, frame, sizeof frame,
        &(struct frame_context){.max_frame = sizeof frame});
    equipment_sends(&pair->centre, frame, size);
}

struct managed_command *managed_command_raw(struct managed_relay *relay, struct frame bytes)
{
    struct managed_command *command = network_allocate(relay->network, sizeof *command);
    struct evbuffer *input = evbuffer_new();
    command->relay = relay;
    command->session.records.chunks = evbuffer_new();
    evbuffer_add(input, bytes.bytes, bytes.size);
    control_session_read(&command->session, &relay->management, input, NOW(relay));
    evbuffer_free(input);
    actor_wake(relay->actor);
    return command;
}

struct managed_command *managed_command_new(struct managed_relay *relay, const char *at,
                                            const struct request *request)
{
    uint8_t bytes[128];
    struct wire_writer writer = {.bytes = bytes, .capacity = sizeof bytes, .size = 1};
    chunk_put_text(&writer, at, CONFIG_NAME_SIZE);
    request_write(request, &writer);
    bytes[0] = (uint8_t)(writer.size - 1);
    return managed_command_raw(relay, (struct frame){bytes, writer.size});
}

static void take(struct managed_command *command, const struct record *record)
{
    if (record->type < RECORD_TYPE_COUNT)
        command->records[record->type]++;
    if (record->type == RECORD_PROBED)
        command->allowed_ms = record->number;
    if (record->type == RECORD_LOST)
        command->lost += record->number;
    if (record->type == RECORD_END) {
        command->outcome = record->outcome;
        snprintf(command->last_words, sizeof command->last_words, "%s", record->text);
    }
}

bool managed_command_read(struct managed_command *command)
{
    struct evbuffer *queue = command->session.records.chunks;
    while (evbuffer_get_length(queue)) {
        struct chunk chunk = chunk_peek(queue, RECORD_MAX_SIZE);
        struct record record;
        if (chunk.state != CHUNK_WHOLE)
            abort(); /* whatever it is fed, a relay writes only whole chunks */
        if (record_read(chunk.body, &record))
            take(command, &record);
        evbuffer_drain(queue, chunk.size);
        if (!evbuffer_get_length(queue))
            control_session_drained(&command->session, NOW(command->relay));
    }
    return command->records[RECORD_END] > 0;
}

void managed_command_free(struct managed_command *command)
{
    control_session_end(&command->session, &command->relay->management, NOW(command->relay));
    evbuffer_free(command->session.records.chunks);
}
