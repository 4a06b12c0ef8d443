/* A centre and a site that are paired and working, while the input plays both relays' equipment
 * and slips in messages of its own from either. Whatever reaches equipment must be a valid frame,
 * nothing may spin or leak, and afterwards an ordinary poll must work. */
#include "link/base/wire.h"
#include "relay/exchange/port/envelope.h"
#include "tests/sim/layouts.h"

#include <sodium.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { MAX_STEPS = 200 };

struct play {
    struct layout net;
    const struct protocol *protocols[2]; /* the centre's and the site's */
    const struct dialect *dialect;
    struct wire_reader input;
    bool answering;
};

static void check_frame(void *user, struct gear *gear, struct frame frame)
{
    struct play *play = user;
    bool at_site = gear->jack->relay == play->net.site;
    const struct protocol *protocol = play->protocols[at_site];
    struct frame_context context = {at_site ? FROM_MASTER : FROM_SLAVE, .max_frame = 4096};
    struct scan scan = protocol->scan(frame, true, &context);
    if (!protocol->byte_pipe && (scan.verdict != SCAN_FRAME || scan.size != frame.size))
        abort();
    uint8_t address;
    uint16_t number;
    if (at_site && play->answering && protocol == protocol_named(play->dialect->protocol) &&
        dialect_read(play->dialect, frame, &address, &number))
        gear_send(gear, dialect_reply(play->dialect, address, number));
}

static struct frame take_bytes(struct play *play)
{
    size_t size = (size_t)min_u64(wire_get_u8(&play->input), play->input.left - !!play->input.left);
    const uint8_t *bytes = wire_get_bytes(&play->input, size);
    return (struct frame){bytes, bytes ? size : 0};
}

static struct bytes take_frame(struct play *play, bool from_slave)
{
    uint8_t choice = wire_get_u8(&play->input);
    if (choice < 0x80)
        return (from_slave ? dialect_reply : dialect_request)(play->dialect, 1 + choice % 4,
                                                              choice / 4 % 4);
    struct frame given = take_bytes(play);
    const struct protocol *protocol = play->protocols[from_slave];
    struct frame_context context = {from_slave ? FROM_SLAVE : FROM_MASTER, .max_frame = 1024};
    struct bytes frame = {.size = given.size};
    if (given.size)
        memcpy(frame.data, given.bytes, given.size);
    if (choice & 1 && given.size)
        frame.size = protocol_unpack(protocol, (struct packed_frame){given, true}, &context,
                                     frame.data, context.max_frame);
    return frame;
}

static void send_message(struct play *play, bool from_site, struct frame bytes)
{
    struct relay *from = from_site ? play->net.site : play->net.centre;
    struct relay *to = from_site ? play->net.centre : play->net.site;
    struct link_message message = {bytes.bytes, bytes.size, .flow = 99, .lifetime_us = SECONDS(3)};
    if (bytes.size)
        link_send(relay_link_to(from, to), &message, scene_now(from->scene));
    actor_wake(from->actor);
}

static void forge(struct play *play, bool from_site)
{
    struct envelope envelope = {.to = "bus", .family = play->protocols[0]->family};
    envelope.type = wire_get_u8(&play->input) % (MESSAGE_TYPE_END + 1);
    envelope.flags = wire_get_u8(&play->input) & ~FLAG_EXTENDED & 0xFF;
    envelope.client = wire_get_u8(&play->input) % 4;
    envelope.serial = wire_get_u16(&play->input);
    envelope.time_code = wire_get_u8(&play->input);
    envelope.subscription = (uint32_t)wire_get(&play->input, 4);
    envelope.mirror_ms = wire_get_u8(&play->input);
    struct bytes body = take_frame(play, from_site), message;
    message.size = envelope_write_header(&envelope, message.data);
    message = bytes_joined(message, body);
    send_message(play, from_site, FRAME_OF(message));
}

static void step(struct play *play)
{
    uint8_t action = wire_get_u8(&play->input);
    bool at_site = action & 1;
    struct gear *gear = at_site ? play->net.slave : play->net.master;
    switch (action / 2 % 16) {
    case 0:
        send_message(play, at_site, take_bytes(play));
        break;
    case 1:
        jack_plug(gear->jack, gear->jack->unplugged);
        break;
    case 2:
        if (action & 0x20)
            relay_stop(gear->jack->relay);
        relay_start(gear->jack->relay);
        break;
    case 3:
        gear->jack->stalled = !gear->jack->stalled;
        break;
    case 4:
        play->answering = !play->answering;
        break;
    default:
        if (action & 2)
            forge(play, at_site);
        else
            gear_send(gear, take_frame(play, at_site));
    }
    scene_run(play->net.scene, MILLISECONDS(1) << (action >> 5) * 3 / 2);
}

static void set_up(struct play *play)
{
    static const char *const lines[] = {"", "echo = yes\ngap = 2ms", "flow = rts-cts",
                                        "rs485 = rts\npower-up = 20ms\nreport-to = centre"};
    uint8_t options = wire_get_u8(&play->input);
    size_t count = 1;
    while (protocol_at(count))
        count++;
    const struct protocol *protocol = protocol_at(wire_get_u8(&play->input) % count);
    play->protocols[0] = protocol;
    play->protocols[1] = protocol_of_family(protocol->family);
    play->dialect = dialects;
    FOR_EACH_DIALECT (dialect)
        if (protocol_named(dialect->protocol) == play->protocols[1])
            play->dialect = dialect;
    bool mirrors = strstr("umb md30 modbus-tcp", protocol->name) && options & 4;
    play->net = one_site(play->protocols[1]->name, "", lines[options % 4]);
    relay_port(play->net.centre, "bus", "protocol = %s\nwired-to = master\nroute = * site\n%s",
               protocol->name, mirrors ? "mirror = 100ms" : "");
    relay_start(play->net.centre);
    if (options & 8)
        make_uart(play->net.slave);
    play->net.master->hear = play->net.slave->hear = check_frame;
    play->net.master->user = play->net.slave->user = play;
}

static void check_still_works(struct play *play)
{
    struct layout *net = &play->net;
    if (protocol_named(play->dialect->protocol) != play->protocols[0])
        return;
    play->answering = net->master->jack->stalled = net->slave->jack->stalled = false;
    jack_plug(net->master->jack, true);
    jack_plug(net->slave->jack, true);
    scene_run(net->scene, SECONDS(20));
    net->master->hear = net->slave->hear = NULL;
    gear_send(net->master, dialect_request(play->dialect, 77, 7777));
    if (!gear_gets(net->slave, dialect_request(play->dialect, 77, 7777), SECONDS(1)))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct play play = {.input = {.at = data, .left = size}, .answering = true};
    if (sodium_init() < 0)
        abort();
    set_up(&play);
    for (unsigned steps = 0; play.input.left && !play.input.failed && steps < MAX_STEPS; steps++)
        step(&play);
    check_still_works(&play);
    scene_free(play.net.scene);
    return 0;
}
