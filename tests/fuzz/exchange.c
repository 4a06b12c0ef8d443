/* A centre and a site that are paired and working, while the input plays both relays' equipment
 * and slips in messages of its own from either. Whatever reaches equipment must be a valid frame,
 * nothing may spin or leak, and afterwards an ordinary poll must work. */
#include "link/base/wire.h"
#include "relay/exchange/loan.h"
#include "relay/exchange/port/envelope.h"
#include "tests/sim/layouts.h"

#include <sodium.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { MAX_STEPS = 200 };

struct fuzz_play {
    struct layout net;
    const struct protocol *protocols[2]; /* the centre's and the site's */
    const struct dialect *dialect;
    struct wire_reader input;
    bool answering;
    bool is_lent[2];
    bool writes_raw[2]; /* a console has been there, or replies may come in parts */
};

static void check_frame(void *user, struct gear *gear, struct frame frame)
{
    struct fuzz_play *play = user;
    bool at_site = gear->jack->relay == play->net.site;
    const struct protocol *protocol = play->protocols[at_site];
    struct frame_context context = {at_site ? FROM_MASTER : FROM_SLAVE, .max_frame = 4096};
    struct scan scan = protocol->scan(frame, true, &context);
    if (!protocol->byte_pipe && !play->writes_raw[at_site] &&
        (scan.verdict != SCAN_FRAME || scan.size != frame.size))
        abort();
    uint8_t address;
    uint16_t number;
    if (at_site && play->answering && protocol == protocol_named(play->dialect->protocol) &&
        dialect_read(play->dialect, frame, &address, &number))
        gear_send(gear, dialect_reply(play->dialect, address, number));
}

static struct frame take_bytes(struct fuzz_play *play)
{
    size_t size = (size_t)min_u64(wire_get_u8(&play->input), play->input.left - !!play->input.left);
    const uint8_t *bytes = wire_get_bytes(&play->input, size);
    return (struct frame){bytes, bytes ? size : 0};
}

static struct bytes take_frame(struct fuzz_play *play, bool from_slave)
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

static void send_message(struct fuzz_play *play, bool from_site, struct frame bytes)
{
    struct relay *from = from_site ? play->net.site : play->net.centre;
    struct relay *to = from_site ? play->net.centre : play->net.site;
    struct link_message message = {bytes.bytes, bytes.size, .flow = 99, .lifetime_us = SECONDS(3)};
    if (bytes.size)
        link_send(relay_link_to(from, to), &message, scene_now(from->scene));
    actor_wake(from->actor);
}

static void forge(struct fuzz_play *play, bool from_site)
{
    struct envelope envelope = {.to = "bus", .family = play->protocols[0]->family};
    envelope.type = wire_get_u8(&play->input) % (MESSAGE_TYPE_END + 1);
    envelope.flags = wire_get_u8(&play->input) & ~FLAG_EXTENDED & 0xFF;
    envelope.client = wire_get_u8(&play->input) % 4;
    envelope.serial = wire_get_u16(&play->input);
    envelope.time_code = wire_get_u8(&play->input);
    envelope.subscription = (uint32_t)wire_get(&play->input, 4);
    envelope.mirror_ms = wire_get_u8(&play->input);
    envelope.options[wire_get_u8(&play->input) % OPTION_COUNT] = wire_get_u8(&play->input);
    struct bytes body = take_frame(play, from_site), message;
    message.size = envelope_write_header(&envelope, message.data);
    message = bytes_joined(message, body);
    send_message(play, from_site, FRAME_OF(message));
}

static void ignore_input(void *user, struct frame bytes, uint64_t now_us)
{
    (void)user, (void)bytes, (void)now_us;
}

static void end_loan(void *is_lent)
{
    *(bool *)is_lent = false;
}

static void borrow(struct fuzz_play *play, bool at_site)
{
    struct jack *jack = (at_site ? play->net.slave : play->net.master)->jack;
    uint64_t now_us = scene_now(play->net.scene);
    uint8_t choice = wire_get_u8(&play->input);
    struct line_control control = {choice / 4 % 16, wire_get_u16(&play->input)};
    struct borrower borrower = {&play->is_lent[at_site], choice & 1 ? LOAN_POLL : LOAN_CONSOLE,
                                "fuzzer", ignore_input, .ended = end_loan};
    actor_wake(jack->relay->actor);
    if (choice & 0x80) {
        exchange_line_control(jack->port, control, now_us);
    } else if (!play->is_lent[at_site]) {
        play->is_lent[at_site] = !exchange_lend(jack->port, &borrower, now_us);
        play->writes_raw[at_site] |= borrower.kind == LOAN_CONSOLE;
    } else if (choice % 4 == 0) {
        exchange_reclaim(jack->port, now_us);
        play->is_lent[at_site] = false;
    } else if (choice % 4 == 1) {
        exchange_loan_control(jack->port, control, now_us);
    } else {
        struct bytes frame = take_frame(play, false);
        exchange_loan_write(jack->port, FRAME_OF(frame), now_us + SECONDS(1), now_us);
    }
}

/* In two pieces, which may be old or follow a damaged byte. */
static void dribble(struct fuzz_play *play, struct gear *gear, bool at_site)
{
    uint8_t choice = wire_get_u8(&play->input);
    struct bytes frame = take_frame(play, at_site);
    size_t cut = frame.size * (choice % 8) / 8;
    if (gear->jack->unplugged)
        return;
    gear_write(gear, frame.data, cut);
    scene_run(play->net.scene, MILLISECONDS(choice & 0x18));
    gear_input(gear, (struct port_input){.bytes = {frame.data + cut, frame.size - cut},
                                         .age_us = SECONDS(choice >> 6),
                                         .follows_damage = choice & 0x20});
}

static void step(struct fuzz_play *play)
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
    case 5:
        borrow(play, at_site);
        break;
    case 6:
        dribble(play, gear, at_site);
        break;
    default:
        if (action & 2)
            forge(play, at_site);
        else
            gear_send(gear, take_frame(play, at_site));
    }
    scene_run(play->net.scene, MILLISECONDS(1) << (action >> 5) * 3 / 2);
}

static void set_up(struct fuzz_play *play)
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
    bool mirrors = strstr("umb md30 modbus-tcp snmp ntcip", protocol->name) && options & 4;
    bool is_early = options & 16 && !protocol->byte_pipe && !protocol->ends_by_silence;
    play->net = one_site(play->protocols[1]->name, "", lines[options % 4]);
    relay_port(play->net.centre, "bus", "protocol = %s\nwired-to = master\nroute = * site\n%s\n%s",
               protocol->name, mirrors ? "mirror = 100ms" : "", is_early ? "forward = early" : "");
    play->writes_raw[0] = is_early;
    relay_start(play->net.centre);
    if (options & 8)
        make_uart(play->net.slave);
    play->net.master->hear = play->net.slave->hear = check_frame;
    play->net.master->user = play->net.slave->user = play;
}

static void check_still_works(struct fuzz_play *play)
{
    struct layout *net = &play->net;
    if (protocol_named(play->dialect->protocol) != play->protocols[0])
        return;
    play->answering = net->master->jack->stalled = net->slave->jack->stalled = false;
    for (size_t at_site = 0; at_site < 2; at_site++)
        if (play->is_lent[at_site])
            exchange_reclaim((at_site ? net->slave : net->master)->jack->port,
                             scene_now(net->scene));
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
    struct fuzz_play play = {.input = {.at = data, .left = size}, .answering = true};
    if (sodium_init() < 0)
        abort();
    set_up(&play);
    for (unsigned steps = 0; play.input.left && !play.input.failed && steps < MAX_STEPS; steps++)
        step(&play);
    check_still_works(&play);
    scene_free(play.net.scene);
    return 0;
}
