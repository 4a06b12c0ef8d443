#include "tests/sim/managed.h"

#include "relay/management/jobs/monitor.h"
#include "tests/sim/air.h"
#include "tests/support/idle_io.h"

#include <event2/buffer.h>
#include <limits.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#define NOW(relay) network_now((relay)->network)

static void fill_random(void *user, uint8_t *bytes, size_t size)
{
    random_fill(network_random(((struct managed_relay *)user)->network), bytes, size);
}

__attribute__((format(printf, 2, 3))) static void trace(struct managed_relay *relay,
                                                        const char *format, ...)
{
    size_t used = strlen(relay->trace);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(relay->trace + used, sizeof relay->trace - used, format, arguments);
    va_end(arguments);
}

static unsigned trace_ms(const struct managed_relay *relay)
{
    return (unsigned)((NOW(relay) - relay->trace_start_us) / MILLISECONDS(1));
}

void managed_relay_clear_trace(struct managed_relay *relay)
{
    relay->trace_start_us = NOW(relay);
    *relay->trace = '\0';
}

static void describe_device(const struct device_config *device, char *text, size_t capacity)
{
    snprintf(text, capacity, "%s %u %u%c%u %d %d", device->text ? device->text : "",
             (unsigned)device->serial.baud, device->serial.data_bits,
             device->serial.parity ? device->serial.parity : '-', device->serial.stop_bits,
             device->rts_cts, device->rs485);
}

/* A device takes only its expiry from a reload. */
static void update_port(void *device, const struct port_config *config)
{
    struct managed_relay *relay = device;
    size_t size = strcspn(relay->device, "|");
    snprintf(relay->device + size, sizeof relay->device - size, "|%u", (unsigned)config->expire_us);
}

static void *open_port(void *user, struct port *port, const struct port_config *config)
{
    struct managed_relay *relay = user;
    relay->port = port;
    relay->has_new_port = true;
    describe_device(&config->device, relay->device, sizeof relay->device);
    update_port(relay, config);
    return relay;
}

static void *open_link(void *user, struct link_medium *medium, const struct link_config *config)
{
    struct managed_relay *relay = user;
    relay->tap->medium = medium;
    relay->has_new_link = true;
    uint8_t hash[crypto_generichash_BYTES_MIN];
    char hex[2 * sizeof hash + 1], device[128];
    crypto_generichash(hash, sizeof hash, (const uint8_t *)&config->medium, sizeof config->medium,
                       NULL, 0);
    describe_device(&config->radio, device, sizeof device);
    snprintf(relay->modem, sizeof relay->modem, "%u %u %u %s %s", config->udp.port,
             config->tcp.port, config->tcp_listen.port, device,
             sodium_bin2hex(hex, sizeof hex, hash, sizeof hash));
    return relay->tap;
}

void managed_relay_input(struct managed_relay *relay, struct frame bytes)
{
    exchange_receive(relay->port, &(struct port_input){.bytes = bytes}, NOW(relay));
    actor_wake(relay->actor);
}

static void equipment_sends(void *relay, const uint8_t *bytes, size_t size)
{
    managed_relay_input(relay, (struct frame){bytes, size});
}

static bool write_frame(void *device, client_id client, const uint8_t *bytes, size_t size)
{
    (void)client;
    struct managed_relay *relay = device;
    relay->frames_written++;
    relay->written_us = NOW(relay);
    trace(relay, "%u: %zu bytes, to %02X\n", trace_ms(relay), size, bytes[size - 1]);
    relay->echo_us = max_u64(NOW(relay) + MILLISECONDS(10), relay->echo_us + 1); /* in order */
    if (relay->config->ports[0].wired_to == WIRED_TO_SLAVE && !relay->is_mute)
        network_at(relay->network, relay->echo_us, equipment_sends, relay, bytes, size);
    return true;
}

static void set_dtr(void *relay, bool high)
{
    trace(relay, "%u: DTR %d\n", trace_ms(relay), high);
}

static void set_rts(void *relay, bool high)
{
    trace(relay, "%u: RTS %d\n", trace_ms(relay), high);
}

static void on_traffic(void *user, const struct traffic *traffic, unsigned debug, uint64_t now_us)
{
    (void)debug;
    monitors_show_traffic(&((struct managed_relay *)user)->management.context, traffic, now_us);
}

static void on_event(void *user, const struct relay_event *event, uint64_t now_us)
{
    if (event->kind->role != EVENT_DETAIL)
        trace(user, "%s\n", event->kind->name);
    monitors_show_event(&((struct managed_relay *)user)->management.context, event, now_us);
}

static uint32_t on_management(void *user, const struct peer_config *from,
                              const struct link_delivery *delivery, uint64_t now_us)
{
    actor_wake(((struct managed_relay *)user)->actor);
    return management_receive(&((struct managed_relay *)user)->management, from, delivery, now_us);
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

static uint64_t run(void *user, uint64_t now_us)
{
    struct managed_relay *relay = user;
    if (management_due(&relay->management) <= now_us)
        management_run(&relay->management, now_us);
    uint64_t due_us = exchange_run(relay->management.context.exchange, now_us);
    return min_u64(due_us, max_u64(management_due(&relay->management), now_us + 1));
}

/* As the daemon does it. An endpoint's port is that of an address in the network. */
static struct config *swap(void *user, struct config *config)
{
    struct managed_relay *relay = user;
    struct exchange *exchange = relay->management.context.exchange;
    struct config *previous = relay->config;
    relay->config = config;
    if (!config || !exchange_configure(exchange, config, NOW(relay)))
        abort();
    management_configure(&relay->management, NOW(relay));
    if (relay->has_new_port)
        exchange_port_up(relay->port, false, NOW(relay));
    if (relay->has_new_link)
        link_medium_set_up(relay->tap->medium, true, NOW(relay));
    relay->has_new_port = relay->has_new_link = false;
    struct link_address address = network_address(config->peers[0].endpoint.port);
    if (address.port)
        link_peer_suggest_address(exchange_peer(exchange, &config->peers[0]), relay->tap->medium,
                                  &address, NOW(relay));
    actor_wake(relay->actor);
    return previous;
}

static void start(struct managed_relay *relay, struct config *config)
{
    struct exchange_io io = idle_io((struct exchange_io){
        .user = relay,
        .random = fill_random,
        .open_port = open_port,
        .update_port = update_port,
        .open_link = open_link,
        .write = write_frame,
        .transmit = tap_transmit,
    });
    io.set_dtr = set_dtr;
    io.set_rts = set_rts;
    struct exchange_observer observer = {.user = relay,
                                         .traffic = on_traffic,
                                         .management = on_management,
                                         .events = {relay, on_event}};
    relay->config = NULL;
    relay->management = (struct management){0};
    relay->management.context = (struct management_context){
        .exchange = exchange_new(&io, &observer),
        .host = {.user = relay,
                 .reload = refuse_reload,
                 .swap = swap,
                 .wake = wake,
                 .port_trouble = port_trouble,
                 .events = observer.events},
        .reschedule = wake,
        .user = relay,
    };
    if (!relay->management.context.exchange ||
        !management_init(&relay->management, (uint16_t)NOW(relay)))
        abort();
    swap(relay, config);
}

static void stop(struct managed_relay *relay)
{
    management_clear(&relay->management, NOW(relay));
    exchange_free(relay->management.context.exchange);
    config_free(relay->config);
}

void managed_relay_restart(struct managed_relay *relay)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", relay->config->path);
    stop(relay);
    start(relay, config_load(path, &config_error_reporter));
}

bool managed_relay_reload(struct managed_relay *relay)
{
    struct config *config = config_load(relay->config->path, &config_error_reporter);
    if (config)
        config_free(swap(relay, config));
    return config != NULL;
}

static struct config *configure(const struct scratch *folder, bool is_centre, uint32_t air_rate_bps)
{
    char link[128] = "udp = 127.0.0.1:1", peer[128] = "site]\nid = 2", text[1024];
    if (air_rate_bps)
        snprintf(link, sizeof link,
                 "radio = /nowhere/modem\nframing = kiss\nair-rate = %u\nkey-up = 20ms",
                 (unsigned)air_rate_bps);
    if (!is_centre)
        snprintf(peer, sizeof peer, "centre]\nid = 1\nmanage = %s%s",
                 *folder->path ? "configure" : "yes",
                 air_rate_bps ? "" : "\nendpoint = 127.0.0.1:1\nkeepalive = off");
    int size = snprintf(text, sizeof text,
                        "[node]\n%s\ncontrol = x\n[link only]\n%s\n[peer %s\nkey = %043d=\n"
                        "[port bus]\ndevice = /nowhere/bus\nprotocol = mdu\nwired-to = %s\n",
                        is_centre ? "name = centre\nid = 1" : "name = site\nid = 2\nrepeater = yes",
                        link, peer, 0, is_centre ? "master\nroute = * site" : "slave");
    if (!*folder->path)
        return config_parse("/nowhere/test.conf", text, (size_t)size, NULL);
    const char *name = is_centre ? "centre.conf" : "site.conf";
    scratch_write(folder, name, text, (size_t)size);
    return config_load(scratch_path(folder, name), NULL);
}

static void place(struct managed_relay *relay, struct tap *tap, struct config *config)
{
    relay->network = tap->network;
    relay->tap = tap;
    relay->actor = tap->actor = actor_new(relay->network, run, relay);
    start(relay, config);
}

static bool is_up(const struct managed_relay *relay)
{
    return context_peer_status(&relay->management.context, &relay->config->peers[0]).up;
}

static struct managed_pair *pair_new(uint64_t seed, uint32_t air_rate_bps, struct scratch folder)
{
    struct network *network = network_new(seed);
    struct managed_pair *pair = network_allocate(network, sizeof *pair);
    pair->network = network;
    pair->folder = folder;
    struct config *centre = configure(&folder, true, air_rate_bps);
    struct config *site = configure(&folder, false, air_rate_bps);
    if (!centre || !site)
        abort();
    struct air *air = air_rate_bps ? air_new(network, &site->links[0].medium) : NULL;
    place(&pair->centre, air ? air_radio(air) : network_socket(network, 1), centre);
    place(&pair->site, air ? air_radio(air) : network_socket(network, 2), site);
    if (!air)
        pair->site.tap->faults.delay_us = MILLISECONDS(20);
    network_run_for(network, air ? MINUTES(1) : SECONDS(1));
    if (!is_up(&pair->centre) || !is_up(&pair->site))
        abort();
    return pair;
}

struct managed_pair *managed_pair_new(uint64_t seed, uint32_t air_rate_bps)
{
    return pair_new(seed, air_rate_bps, (struct scratch){""});
}

struct managed_pair *managed_pair_new_stored(uint64_t seed, uint32_t air_rate_bps)
{
    return pair_new(seed, air_rate_bps, scratch_new());
}

void managed_pair_free(struct managed_pair *pair)
{
    stop(&pair->centre);
    stop(&pair->site);
    if (*pair->folder.path)
        scratch_free(&pair->folder);
    network_free(pair->network);
}

void managed_pair_poll(struct managed_pair *pair, uint16_t number)
{
    uint8_t stripped[] = {0x33, 0x31, (uint8_t)(number >> 8), (uint8_t)number}, frame[32];
    size_t size = protocol_named("mdu")->rebuild(
        (struct frame){stripped, sizeof stripped}, frame, sizeof frame,
        &(struct frame_context){.max_frame = sizeof frame});
    equipment_sends(&pair->centre, frame, size);
}

static void feed(struct managed_command *command, struct frame bytes)
{
    struct managed_relay *relay = command->relay;
    struct evbuffer *input = evbuffer_new();
    evbuffer_add(input, bytes.bytes, bytes.size);
    control_session_read(&command->session, &relay->management, input, NOW(relay));
    evbuffer_free(input);
    actor_wake(relay->actor);
}

struct managed_command *managed_command_raw(struct managed_relay *relay, struct frame bytes)
{
    struct managed_command *command = network_allocate(relay->network, sizeof *command);
    command->relay = relay;
    command->session.records.chunks = evbuffer_new();
    command->bytes = evbuffer_new();
    feed(command, bytes);
    return command;
}

static void ask(struct managed_command *command, const char *at,
                const struct management_request *request)
{
    uint8_t body[REQUEST_MAX_SIZE], chunk[REQUEST_MAX_SIZE + 2];
    struct wire_writer inner = {.bytes = body, .capacity = sizeof body};
    struct wire_writer outer = {.bytes = chunk, .capacity = sizeof chunk};
    chunk_put_text(&inner, at, CONFIG_NAME_SIZE);
    request_write(request, &inner);
    wire_put_varint(&outer, inner.size);
    wire_put_bytes(&outer, body, inner.size);
    feed(command, (struct frame){chunk, outer.size});
}

struct managed_command *managed_command_new(struct managed_relay *relay, const char *at,
                                            const struct management_request *request)
{
    struct managed_command *command =
        managed_command_raw(relay, (struct frame){(const uint8_t *)"", 0});
    ask(command, at, request);
    return command;
}

struct managed_command *managed_order_new(struct managed_relay *relay, const char *at,
                                          struct management_request request, const char *lines)
{
    uint8_t bytes[REQUEST_MAX_BYTES];
    request.bytes = (struct frame){bytes, lines ? strlen(lines) + 1 : 0};
    for (size_t i = 0; i < request.bytes.size; i++)
        bytes[i] = lines[i] == '\n' ? 0 : (uint8_t)lines[i];
    snprintf(request.user, sizeof request.user, "technician");
    return managed_command_new(relay, at, &request);
}

void managed_command_write(struct managed_command *command, struct frame bytes)
{
    uint8_t input[REQUEST_MAX_BYTES] = {INPUT_BYTES};
    memcpy(input + 1, bytes.bytes, bytes.size);
    ask(command, "",
        &(struct management_request){.verb = VERB_INPUT, .bytes = {input, 1 + bytes.size}});
}

static void take(struct managed_command *command, const struct management_record *record)
{
    if (record->type < RECORD_TYPE_COUNT)
        command->records[record->type]++;
    if (record->type == RECORD_PROBED)
        command->allowed_ms = record->number;
    if (record->type == RECORD_LOST)
        command->lost += record->number;
    if (record->type == RECORD_TAKEN)
        command->taken = record->number;
    if (record->type == RECORD_BYTES)
        evbuffer_add(command->bytes, record->bytes.bytes, record->bytes.size);
    if (record->type == RECORD_SETTING)
        evbuffer_add(command->bytes, record->text, strlen(record->text));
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
        struct management_record record;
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

uint64_t managed_command_await(struct managed_command *command, uint64_t limit_us)
{
    for (uint64_t waited_us = 0; waited_us <= limit_us; waited_us += MILLISECONDS(10)) {
        if (managed_command_read(command))
            return waited_us;
        network_run_for(command->relay->network, MILLISECONDS(10));
    }
    return LINK_NEVER;
}

void managed_command_free(struct managed_command *command)
{
    control_session_end(&command->session, &command->relay->management, NOW(command->relay));
    actor_wake(command->relay->actor);
    evbuffer_free(command->bytes);
    evbuffer_free(command->session.records.chunks);
}
