#include "relay/exchange/master/early.h"

#include "relay/exchange/port/output.h"
#include "relay/exchange/port/parts.h"

#include <stdlib.h>

enum {
    MIN_MARGIN_US = 2000,
    JITTERS = 3,          /* mean deviations of the round trip that the margin allows for */
    PATIENCE_US = 500000, /* after the line has run dry, before other frames may have it */
    MAX_MARGIN_US = 10000000,
};

struct early_writer {
    struct port_client *client;
    uint8_t *bytes; /* PARTS_MAX_FRAME of them, from the first part on */
    size_t size;    /* 0: no reply is under way */
    size_t written;
    unsigned parts;
    struct remote site;
    uint16_t serial;
    uint64_t start_us;
    uint64_t dry_us;      /* when the line will have sent what is written */
    uint64_t underrun_us; /* how long it has been dry in this frame */
};

struct early_writer *early_writer_new(struct port_client *client)
{
    struct early_writer *writer = calloc(1, sizeof *writer);
    if (writer)
        writer->client = client;
    return writer;
}

void early_writer_free(struct early_writer *writer)
{
    if (writer)
        free(writer->bytes);
    free(writer);
}

void early_writer_abandon(struct early_writer *writer)
{
    if (writer->written)
        output_hold(writer->client, 0);
    writer->size = writer->written = 0;
}

/* Also off a UART, `serial` says at what pace the master takes bytes. */
static uint64_t byte_us_of(const struct early_writer *writer)
{
    return serial_byte_us(&writer->client->port->serial);
}

static void note_underrun(struct early_writer *writer)
{
    uint64_t now_us = writer->client->port->hub->now_us;
    writer->underrun_us += writer->written ? sub_saturating(now_us, writer->dry_us) : 0;
    writer->dry_us = max_u64(writer->dry_us, now_us);
}

static void write_what_is_here(struct early_writer *writer)
{
    struct port_client *client = writer->client;
    struct frame fresh = frame_after((struct frame){writer->bytes, writer->size}, writer->written);
    if (!fresh.size)
        return;
    note_underrun(writer);
    if (!line_write(&client->line, fresh, client->port->hub->now_us)) {
        early_writer_abandon(writer);
        return;
    }
    writer->written = writer->size;
    writer->dry_us += fresh.size * byte_us_of(writer);
    output_hold(client, writer->dry_us + PATIENCE_US);
}

/* A line that is faster than the site's must wait until it can no longer catch up, for which the
 * frame's length has to be known. */
static bool plan(struct early_writer *writer, const struct port_message *message,
                 const struct route_target *target, struct scan scan)
{
    const uint32_t *options = message->envelope.options;
    uint64_t gain_us = sub_saturating(options[OPTION_BYTE_US], byte_us_of(writer));
    if (gain_us && scan.size < writer->size + PARTS_MIN_REST)
        return false;
    uint64_t jitter_us = link_peer_status(message->peer->link).jitter_us;
    writer->start_us = writer->client->port->hub->now_us + options[OPTION_LEAD_US] +
                       gain_us * scan.size + MIN_MARGIN_US + JITTERS * jitter_us +
                       target->early_margin_us;
    writer->underrun_us = 0;
    return true;
}

static bool begin(struct early_writer *writer, const struct port_message *message)
{
    const struct port *port = writer->client->port;
    early_writer_abandon(writer);
    if (message->envelope.options[OPTION_PROTOCOL] != parts_protocol_mark(port->protocol) ||
        (!writer->bytes && !(writer->bytes = malloc(PARTS_MAX_FRAME))))
        return false;
    writer->parts = 0;
    writer->site = message->from;
    writer->serial = message->envelope.serial;
    return true;
}

static bool continues(const struct early_writer *writer, const struct port_message *message)
{
    return writer->size == message->envelope.options[OPTION_OFFSET] &&
           writer->serial == message->envelope.serial &&
           remote_equal(&writer->site, &message->from);
}

/* A master may find a frame anywhere among damaged bytes, so none may speak for another site. */
static bool hides_foreign_frame(const struct early_writer *writer, const struct routes *routes,
                                struct frame bytes)
{
    const struct port *port = writer->client->port;
    for (; routes_target_count(routes) > 1 && bytes.size; bytes = frame_after(bytes, 1)) {
        struct scan scan = parts_scan(port, bytes);
        if (scan.verdict != SCAN_FRAME)
            continue;
        struct frame_facts facts =
            port_inspect(port, (struct frame){bytes.bytes, scan.size}, FROM_SLAVE);
        const struct route_target *owner =
            facts.has_address ? routes_find(routes, facts.address) : NULL;
        if (owner && owner->remote.peer_id != writer->site.peer_id)
            return true;
    }
    return false;
}

void early_writer_take(struct early_writer *writer, const struct port_message *message,
                       const struct routes *routes)
{
    struct frame part = message->envelope.body;
    const struct route_target *target = routes_target(routes, &message->from);
    bool is_first = message->envelope.options[OPTION_OFFSET] == 0;
    if (!target || writer->client->sends_datagrams ||
        !(is_first ? begin(writer, message) : continues(writer, message)) || !part.size ||
        part.size > PARTS_MAX_FRAME - writer->size || ++writer->parts > PARTS_MAX_COUNT)
        return;
    memcpy(writer->bytes + writer->size, part.bytes, part.size);
    struct frame so_far = {writer->bytes, writer->size + part.size};
    struct scan scan = parts_scan(writer->client->port, so_far);
    if (scan.verdict == SCAN_FRAME || hides_foreign_frame(writer, routes, so_far))
        return;
    writer->size = so_far.size;
    if (writer->written)
        write_what_is_here(writer);
    else if (scan.verdict == SCAN_BAD || (is_first && !plan(writer, message, target, scan)))
        early_writer_abandon(writer);
}

/* How much of the frame is on the line already, perhaps behind noise that the site took for it. */
static size_t overlap(const struct early_writer *writer, struct frame frame)
{
    for (size_t at = 0; at < writer->written; at++) {
        size_t size = (size_t)min_u64(writer->written - at, frame.size);
        if (memcmp(writer->bytes + at, frame.bytes, size) == 0)
            return size;
    }
    return 0;
}

bool early_writer_finish(struct early_writer *writer, struct frame frame,
                         const struct frame_meta *meta, struct route_target *target)
{
    if (!writer->size || !target || !remote_equal(&writer->site, &target->remote)) {
        if (writer->written && writer->dry_us + PATIENCE_US <= writer->client->port->hub->now_us)
            early_writer_abandon(writer); /* this frame will come between */
        return false;
    }
    size_t written = overlap(writer, frame);
    bool completes = written > 0;
    if (completes)
        note_underrun(writer);
    uint64_t margin_us = target->early_margin_us - target->early_margin_us / 8;
    margin_us += completes ? writer->underrun_us : 0;
    target->early_margin_us = (uint32_t)min_u64(margin_us, MAX_MARGIN_US);
    early_writer_abandon(writer);
    if (completes)
        output_write_now(writer->client, frame, written, meta);
    return completes;
}

uint64_t early_writer_run(struct early_writer *writer)
{
    struct port_client *client = writer->client;
    uint64_t now_us = client->port->hub->now_us;
    if (!writer->size || writer->written)
        return LINK_NEVER;
    if (writer->start_us > now_us)
        return writer->start_us;
    if (output_cost(client) || client->is_mid_frame || client->port->console) {
        early_writer_abandon(writer);
        return LINK_NEVER;
    }
    uint64_t ready_us = line_claim(&client->line, now_us);
    if (ready_us > now_us)
        return ready_us;
    write_what_is_here(writer);
    return LINK_NEVER;
}
