#include "relay/exchange/port/port.h"

enum {
    BATCH_PAUSE_US = 20000, /* USB adapters deliver a frame in batches 16 ms apart */
    DEFAULT_REPLY_TIMEOUT_US = 1000000,
};

void port_wake(struct port *port)
{
    if (!port->is_awake)
        LIST_INSERT_HEAD(&port->hub->awake, port, awake_entry);
    port->is_awake = port->hub->stirred = true;
    port->due_us = 0;
}

void port_enter(struct port *port, uint64_t now_us)
{
    port->hub->now_us = now_us;
    port_wake(port);
}

bool port_allows(const struct port *port, uint16_t peer_id)
{
    const struct peer_config *peer = hub_peer_config(port->hub, peer_id);
    return peer && config_port_allows(port->config, peer);
}

struct port_client *port_latest_client(const struct port *port)
{
    return TAILQ_FIRST(&port->clients);
}

struct port_client *port_tagged_client(const struct port *port, uint16_t tag)
{
    struct port_client *client = TAILQ_FIRST(&port->clients);
    while (client && client->tag != tag)
        client = TAILQ_NEXT(client, entry);
    return client;
}

/* Frames. */

enum frame_origin port_origin(const struct port *port)
{
    return port->config->wired_to == WIRED_TO_MASTER ? FROM_MASTER : FROM_SLAVE;
}

struct frame_context port_context(const struct port *port, enum frame_origin origin)
{
    const struct port_config *config = port->config;
    return (struct frame_context){.origin = origin,
                                  .max_frame = config->max_frame,
                                  .address_offset = config->address_offset,
                                  .address_format = config->address_format};
}

struct frame_facts port_inspect(const struct port *port, struct frame frame,
                                enum frame_origin origin)
{
    struct frame_context context = port_context(port, origin);
    return port->protocol->inspect(frame, &context);
}

struct frame port_readdress(struct port *port, struct frame frame, uint32_t address,
                            enum frame_origin origin)
{
    struct frame_context context = port_context(port, origin);
    uint8_t *out = port->hub->readdressed;
    size_t size =
        protocol_readdress(port->protocol, frame, address, out, context.max_frame, &context);
    if (!size)
        port_drop(port, DROP_NO_ROUTE, 0, SAY_UNTRANSLATABLE, (unsigned)address);
    return (struct frame){out, size};
}

void port_note_address(struct port_client *client, const struct frame_facts *facts)
{
    if (facts->has_address && !facts->broadcast) {
        client->has_selected = true;
        client->selected = facts->address;
    }
}

void port_complete_address(struct port_client *client, struct frame_facts *facts)
{
    port_note_address(client, facts);
    if (!facts->has_address) {
        facts->has_address = client->has_selected;
        facts->address = client->selected;
    }
}

/* Times. */

uint64_t port_reply_timeout_us(const struct port *port, const struct frame_facts *request)
{
    if (port->config->reply_timeout_us)
        return port->config->reply_timeout_us;
    return request->reply_timeout_us ? request->reply_timeout_us : DEFAULT_REPLY_TIMEOUT_US;
}

uint64_t port_burst_pause_us(const struct port *port)
{
    return max_u64(port->config->idle_us, BATCH_PAUSE_US);
}

uint64_t port_wire_us(const struct port *port, size_t size)
{
    return port->is_timed ? (uint64_t)size * serial_byte_us(&port->serial) : 0;
}

uint64_t port_lifetime_us(const struct port *port, uint16_t peer_id, size_t size, uint64_t age_us)
{
    const struct port_config *config = port->config;
    const struct hub_peer *peer = config->expire_given ? NULL : hub_find_peer(port->hub, peer_id);
    return sub_saturating(config->expire_us + (peer ? link_air_allowance_us(peer->link, size) : 0),
                          age_us);
}

/* Telling the observer. */

void port_tap(struct port *port, struct frame frame, const struct frame_meta *meta, bool written)
{
    bool from_master = written == (port->config->wired_to == WIRED_TO_SLAVE);
    struct traffic traffic = {
        .port = port->config,
        .peer = hub_peer_config(port->hub, meta->peer_id),
        .written = written,
        .frame = frame,
        .context = port_context(port, from_master ? FROM_MASTER : FROM_SLAVE),
        .has_address = meta->has_address,
        .address = meta->address,
    };
    hub_tap(port->hub, &traffic, port->stats.debug);
}

void port_tap_read(struct port *port, const struct port_frame *read, uint16_t peer_id)
{
    struct frame_meta meta = {
        .peer_id = peer_id, .has_address = read->facts.has_address, .address = read->facts.address};
    port_tap(port, read->frame, &meta, false);
}

struct relay_event port_event(const struct port *port, const struct event_kind *kind,
                              uint16_t peer_id)
{
    return (struct relay_event){.kind = kind,
                                .port = port->config,
                                .peer = hub_peer_config(port->hub, peer_id),
                                .muted = kind->role == EVENT_DETAIL && !port->stats.debug};
}

void port_say(struct port *port, uint16_t peer_id, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    hub_vraise(port->hub, port_event(port, &event_detail, peer_id), format, arguments);
    va_end(arguments);
}

void port_drop(struct port *port, unsigned drop, uint16_t peer_id, const char *format, ...)
{
    assert(drop < PORT_DROP_COUNT);
    port->stats.drops[drop]++;
    va_list arguments;
    va_start(arguments, format);
    hub_vraise(port->hub, port_event(port, &event_detail, peer_id), format, arguments);
    va_end(arguments);
}

void port_drop_stale_input(struct port *port, uint64_t age_us)
{
    port_drop(port, DROP_EXPIRED, 0, SAY_STALE_INPUT, (unsigned)clamp_u32(age_us / 1000));
}

bool port_drop_in_own_words(struct port *port, unsigned drop, struct frame_problem problem)
{
    char text[EVENT_TEXT_SIZE];
    if (!port->protocol->explain || !port->protocol->explain(&problem, text, sizeof text))
        return false;
    port_drop(port, drop, 0, "%s", text);
    return true;
}
