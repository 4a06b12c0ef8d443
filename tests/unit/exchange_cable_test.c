/* The differential test: seeded conversations must go through a pair of relays as on a cable.
 *
 * Up to three masters, two of them clients of one centre, talk to one bus at once, while its slaves
 * speak unasked. Each end knows what a cable would bring it next, and takes anything else, or
 * anything missing at the end, for a fault. So is a request that falls into another's reply. */
#include "tests/sim/layouts.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

enum { MASTERS = 3, MAX_SCRIPTS = 8, MAX_STEPS = 8, EXCHANGES = 25, SEEDS = 8, MAX_UNASKED = 64 };

/* A script is stripped frames in hex, each after its direction: `>` from the master, `<` from the
 * slave, `^` from the slave and unasked. `@` stands for the slave's address, `%` for the master's,
 * and `#` for two bytes that are new each time. */
struct cable_case {
    const char *protocol, *keys;
    unsigned masters;
    const char *polls[MAX_SCRIPTS], *unasked[MAX_SCRIPTS];
};

#define SNMP(type) " 00" type "00 02 # 0000 0000 06 'public' 0608 2b06010201010500"
#define MODBUS_POLLS                                                                               \
    {                                                                                              \
        "> @ 03 # 0001 < @ 03 02 #", "> @ 03 # 0002 < @ 03 04 # #", "> @ 03 # 0001 < @ 03 04 # #", \
            "> @ 06 # 002A < @ 06 # 002A", "> @ 04 # 0001 < @ 84 02",                              \
            "> @ 10 # 0001 02 # < @ 10 # 0001", "> @ 01 # 0009 < @ 01 02 #",                       \
    }

static const struct cable_case cases[] = {
    {"mdu", "", 3, {"> @ 31 # < @ B1 # 47BA", "> @ 20 # 'FOG' < @ A0"}, {"^ 09 B2 #"}},
    {"umb",
     "",
     3,
     {"> 10 @70 %F0 23 10 # < 10 %F0 @70 23 10 00 # 16 0000C841",
      "> 10 @70 %F0 23 10 # < 10 %F0 @70 23 10 24 #",
      "> 10 @70 %F0 27 10 # # < 10 %F0 @70 27 10 00"},
     {NULL}},
    {"md30",
     "",
     3,
     {"> 00 @ 40 07 # < @ 00 40 07 4400 #", "> 00 FF 40 08 # < 07 00 40 08 4400 #"},
     {"^ 01 00 20 55 4400 # 0102030405"}},
    {"flatscan",
     "",
     3,
     {"> 5AC3 # < 5AC3 # 0304", "> 53C3 # < 54C3 # 0304"},
     {"^ 5BC3 # 01020304", "^ 6EC3 # 0304 0100 0180", "^ 64C3 # 0304 0500"}},
    {"irs21", "", 3, {"> @ 04 # < @ 04 # 2A", "> @ 04 # < @ 15", "> 00 04 # < 07 04 # 2A"}, {NULL}},
    {"irs21-ascii", "", 1, {"> '$S001' < '001   001'", "> '&T' < '0512 xxx 0498'"}, {NULL}},
    {"opus200",
     "",
     3,
     {"> 3F4E # @00 < 243F4E < 3F4E # 0200 0300 0400 < 3F4E # 0600", "> 3F4E # @00 < 233F4E",
      "> 3F4E # @00 < 243F4E < 3F4E # 0200"},
     {NULL}},
    {"modbus", "", 3, MODBUS_POLLS, {NULL}},
    {"modbus-tcp", "", 3, MODBUS_POLLS, {NULL}},
    {"modbus-ascii", "", 3, MODBUS_POLLS, {NULL}},
    {"dnp3",
     "",
     3,
     {"> C4 @00 %00 C0 C1 01 # < 44 %00 @00 C0 C1 81 0000 #", "> C9 @00 %00 < 0B %00 @00",
      "> F3 @00 %00 C0 C1 01 # < 00 %00 @00 < 44 %00 @00 C0 C1 81 0000 #",
      "> C4 @00 %00 C0 C1 01 # < 44 %00 @00 40 81 81 0000 # < 44 %00 @00 81 # "
      "< 44 %00 @00 C2 42 81 0000 #",
      "> C4 @00 %00 C0 C1 01 # < 44 %00 @00 C0 A1 81 0000 # > C4 @00 %00 C1 C1 00 "
      "< 44 %00 @00 C1 42 81 0000 #"},
     {"^ 44 %00 0900 C1 F0 82 0000 # > C4 0900 %00 C2 D0 00"}},
    {"iec101",
     "",
     3,
     {"> 68 5B @ # < 68 08 @ # 2A", "> 10 5A @ < E5", "> 10 49 @ < 10 0B @",
      "> 68 53 @ # < 10 00 @"},
     {NULL}},
    {"iec101", /* balanced, with an address for each station */
     "",
     1,
     {"> 68 F3 01 # < 10 00 01", "> 68 D3 01 # < 10 00 08", "> 68 F3 01 # < E5"},
     {"^ 68 73 08 # > 10 80 08", "^ 68 53 01 # > 10 80 01", "^ 68 53 08 # > E5"}},
    {"iec101", /* balanced, without addresses */
     "address-format = none",
     1,
     {"> 68 F3 # < 10 00", "> 10 C9 < 10 0B", "> 68 D3 # < E5"},
     {"^ 68 73 # > 10 80", "^ 68 53 # > E5"}},
    {"tls",
     "",
     3,
     {"> 10 58 @ < E5", "> 10 78 @ < 68 08 @ # 2A", "> 10 58 @ < 10 09 @", "> 68 53 @ # < E5"},
     {NULL}},
    {"ntcip",
     "",
     3,
     {"> 06 05" SNMP("a0") "0500 < 06 05" SNMP("a2") "0404 'sign'",
      "> 06 09" SNMP("a3") "0404 'sign' < 06 09" SNMP("a2") "0404 'sign'"},
     {"^ 06 05" SNMP("a7") "0404 'door'"}},
    {"snmp",
     "",
     3,
     {"> 02" SNMP("a0") "0500 < 02" SNMP("a2") "0404 'sign'"},
     {"^ 02" SNMP("a7") "0404 'door'"}},
    {"uni", "", 3, {"> @ 3F # < 21 # @"}, {NULL}},
};

/* One script being played. */
struct cable_exchange {
    struct cable_test *cable;
    unsigned master;
    struct bytes frames[MAX_STEPS];
    char directions[MAX_STEPS];
    size_t count;
    size_t next; /* the step that is on its way */
};

struct cable_test {
    const struct cable_case *rules;
    const struct protocol *protocol;
    struct layout net;
    struct gear *gear[MASTERS];
    struct cable_exchange polls[MASTERS], unasked;
    const struct cable_exchange *answering; /* has the bus */
    struct bytes heard_request;
    unsigned finished[MASTERS];
    uint16_t number;

    struct bytes due[MASTERS][MAX_UNASKED]; /* unasked frames that are on their way */
    size_t due_count[MASTERS], due_heard[MASTERS];
    unsigned faults;
};

static uint32_t roll(const struct cable_test *cable, uint32_t bound)
{
    return random_below(network_random(cable->net.scene->network), bound);
}

static void fault(struct cable_test *cable, const char *what, struct frame frame)
{
    if (cable->faults++)
        return;
    fprintf(stderr, "%s: %s:", cable->rules->protocol, what);
    for (size_t i = 0; i < frame.size; i++)
        fprintf(stderr, " %02X", frame.bytes[i]);
    fprintf(stderr, "\n%s%s", cable->net.centre->said, cable->net.site->said);
}

/* Scripts. */

static struct bytes build(const struct cable_exchange *exchange, char direction, const char *hex)
{
    const struct port_config *port = exchange->cable->net.site->config->ports;
    struct bytes stripped = bytes_from_hex(hex), whole;
    struct frame_context context = sample_context(direction == '>' ? FROM_MASTER : FROM_SLAVE);
    context.address_format = port->address_format;
    context.transaction = exchange->cable->number;
    struct packed_frame packed = {FRAME_OF(stripped), port->protocol->rebuild != NULL};
    whole.size = protocol_unpack(port->protocol, packed, &context, whole.data, sizeof whole.data);
    CHECK(whole.size, "%s has no frame %s", port->protocol->name, hex);
    return whole;
}

static void compose(struct cable_exchange *exchange, const char *const *scripts)
{
    struct cable_test *cable = exchange->cable;
    uint32_t choices = 1;
    while (scripts[choices])
        choices++;
    const char *at = scripts[roll(cable, choices)];
    REQUIRE(at);
    /* Masters share slaves, unless only the address tells their requests apart. */
    bool is_numbered = strcspn(at, "#%") < strcspn(at, "<");
    unsigned address = 1 + (is_numbered ? roll(cable, MASTERS) : exchange->master);
    cable->number++;
    for (exchange->count = exchange->next = 0; *at; exchange->count++) {
        char hex[256] = "", direction = exchange->directions[exchange->count] = *at++;
        for (; *at && !strchr("<>^", *at); at++) {
            char *end = hex + strlen(hex);
            if (*at == '@' || *at == '%')
                snprintf(end, 3, "%02X", (uint8_t)(*at == '@' ? address : 20 + exchange->master));
            else if (*at == '#')
                snprintf(end, 9, "%04X",
                         0x0101U + (cable->number / 100U << 8) + cable->number % 100U);
            else
                *end = *at;
        }
        exchange->frames[exchange->count] = build(exchange, direction, hex);
    }
}

static void send_in_pieces(struct cable_test *cable, struct gear *gear, struct bytes frame)
{
    size_t cut = cable->protocol->ends_by_silence ? 0 : roll(cable, (uint32_t)frame.size);
    gear_write(gear, frame.data, cut);
    gear_write(gear, frame.data + cut, frame.size - cut);
}

static void after(struct cable_exchange *exchange, uint32_t within_ms,
                  void (*fire)(void *user, const uint8_t *bytes, size_t size))
{
    struct scene *scene = exchange->cable->net.scene;
    uint64_t at_us = scene_now(scene) + MILLISECONDS(6 + roll(exchange->cable, within_ms));
    network_at(scene->network, at_us, fire, exchange, (const uint8_t *)"", 0);
}

static void play_step(void *user, const uint8_t *bytes, size_t size)
{
    (void)bytes, (void)size;
    struct cable_exchange *exchange = user;
    struct cable_test *cable = exchange->cable;
    struct bytes frame = exchange->frames[exchange->next];
    if (exchange->directions[exchange->next] == '>') {
        send_in_pieces(cable, cable->gear[exchange->master], frame);
        return;
    }
    if (cable->protocol->pipelined) /* a server answers under the id that it was asked by */
        memcpy(frame.data, cable->heard_request.data, 2);
    if (exchange->directions[exchange->next] == '<' && exchange->next + 1 == exchange->count)
        cable->answering = NULL;
    send_in_pieces(cable, cable->net.slave, frame);
}

static void begin_poll(void *user, const uint8_t *bytes, size_t size)
{
    struct cable_exchange *poll = user;
    compose(poll, poll->cable->rules->polls);
    play_step(poll, bytes, size);
}

static bool is_polling(const struct cable_test *cable, unsigned until)
{
    for (unsigned master = 0; master < cable->rules->masters; master++)
        if (cable->finished[master] < until)
            return true;
    return false;
}

/* Once every master has shown itself. A frame that names a master is for that one alone. */
static void begin_unasked(void *user, const uint8_t *bytes, size_t size)
{
    struct cable_exchange *unasked = user;
    struct cable_test *cable = unasked->cable;
    if (is_polling(cable, 1)) {
        after(unasked, 100, begin_unasked);
        return;
    }
    unasked->master = roll(cable, cable->rules->masters);
    compose(unasked, cable->rules->unasked);
    bool is_named = strchr(cable->rules->unasked[0], '%');
    for (unsigned master = 0; master < cable->rules->masters; master++)
        if (!is_named || master == unasked->master)
            cable->due[master][cable->due_count[master]++] = unasked->frames[0];
    play_step(unasked, bytes, size);
}

static void step_arrived(struct cable_exchange *exchange)
{
    struct cable_test *cable = exchange->cable;
    if (++exchange->next < exchange->count)
        after(exchange, 10, play_step);
    else if (exchange != &cable->unasked && ++cable->finished[exchange->master] < EXCHANGES)
        after(exchange, 200, begin_poll);
    else if (exchange == &cable->unasked && is_polling(cable, EXCHANGES) &&
             cable->due_count[0] + cable->due_count[1] + cable->due_count[2] < MAX_UNASKED)
        after(exchange, 300, begin_unasked);
}

/* What each end hears. */

static bool is_next(const struct cable_exchange *exchange, char direction, struct frame frame,
                    size_t from)
{
    if (exchange->next >= exchange->count || exchange->directions[exchange->next] != direction)
        return false;
    const struct bytes *next = &exchange->frames[exchange->next];
    return next->size == frame.size &&
           memcmp(next->data + from, frame.bytes + from, frame.size - from) == 0;
}

static void master_hears(void *user, struct gear *gear, struct frame frame)
{
    (void)gear;
    struct cable_exchange *poll = user;
    struct cable_test *cable = poll->cable;
    size_t *heard = &cable->due_heard[poll->master];
    if (is_next(poll, '<', frame, 0)) {
        step_arrived(poll);
    } else if (*heard < cable->due_count[poll->master] &&
               bytes_equal(cable->due[poll->master][*heard], frame)) {
        ++*heard;
        if (poll->master == cable->unasked.master && is_next(&cable->unasked, '^', frame, 0))
            step_arrived(&cable->unasked);
    } else {
        fault(cable, "a master got what it would not on a cable", frame);
    }
}

static void slave_hears(void *user, struct gear *gear, struct frame frame)
{
    (void)gear;
    struct cable_test *cable = user;
    size_t from = cable->protocol->pipelined ? 2 : 0;
    if (is_next(&cable->unasked, '>', frame, from)) {
        step_arrived(&cable->unasked);
        return;
    }
    for (struct cable_exchange *poll = cable->polls; poll < cable->polls + MASTERS; poll++) {
        if (!is_next(poll, '>', frame, from))
            continue;
        if (cable->answering && cable->answering != poll)
            fault(cable, "a request fell into another's reply", frame);
        cable->answering = poll;
        memcpy(cable->heard_request.data, frame.bytes, from);
        step_arrived(poll);
        return;
    }
    fault(cable, "the slave got what it would not on a cable", frame);
}

static void lay(struct cable_test *cable, uint64_t seed)
{
    const struct cable_case *rules = cable->rules;
    struct scene *scene = scene_new(seed);
    struct layout *net = &cable->net;
    *net = (struct layout){scene, relay_new(scene, "centre"), relay_new(scene, "site"),
                           .other = relay_new(scene, "other")};
    relay_pair(net->centre, net->site);
    relay_pair(net->other, net->site);
    bool has_addresses = cable->protocol->max_address && !*rules->keys;
    const char *route = has_addresses && rules->masters == 1 ? "1" : "*";
    net->master = relay_port(net->centre, "bus",
                             LISTENER "protocol = %s\nwired-to = master\n"
                                      "route = %s site\n%s",
                             rules->protocol, route, rules->keys);
    cable->gear[2] = relay_port(net->other, "bus",
                                "protocol = %s\nwired-to = master\n"
                                "route = * site\n%s",
                                rules->protocol, rules->keys);
    net->slave = relay_port(net->site, "bus", "protocol = %s\nwired-to = slave\n%s",
                            rules->protocol, rules->keys);
    net->centre->tap->faults.delay_us = MILLISECONDS(roll(cable, 15));
    net->other->tap->faults.delay_us = MILLISECONDS(roll(cable, 15));
    scene_start(scene);
    for (client_id client = 1; client <= 2 && client <= rules->masters; client++)
        cable->gear[client - 1] = jack_connect(net->master->jack, client);
    net->slave->hear = slave_hears;
    net->slave->user = cable;
}

static void converse(const struct cable_case *rules, uint64_t seed)
{
    static struct cable_test cable;
    cable = (struct cable_test){rules, protocol_named(rules->protocol), .unasked.cable = &cable};
    lay(&cable, seed);
    for (unsigned master = 0; master < rules->masters; master++) {
        cable.polls[master] = (struct cable_exchange){.cable = &cable, .master = master};
        cable.gear[master]->hear = master_hears;
        cable.gear[master]->user = &cable.polls[master];
        after(&cable.polls[master], 100, begin_poll);
    }
    if (rules->unasked[0])
        after(&cable.unasked, 100, begin_unasked);
    scene_run(cable.net.scene, SECONDS(30));
    if (is_polling(&cable, EXCHANGES) || cable.unasked.next != cable.unasked.count ||
        memcmp(cable.due_heard, cable.due_count, sizeof cable.due_count) != 0)
        fault(&cable, "something never came", (struct frame){0});
    CHECK(!cable.faults && (!rules->unasked[0] || cable.due_count[0] > 0), "%s, seed %u",
          rules->protocol, (unsigned)seed);
    scene_free(cable.net.scene);
}

TEST(each_end_receives_through_relays_what_it_would_on_a_cable)
{
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        for (uint64_t seed = 1; seed <= SEEDS; seed++)
            converse(&cases[i], seed);
}

TEST(every_protocol_with_frames_is_among_the_cases)
{
    const struct protocol *protocol;
    for (size_t index = 0; (protocol = protocol_at(index)); index++) {
        bool is_covered = protocol->byte_pipe;
        for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
            is_covered |= strcmp(cases[i].protocol, protocol->name) == 0;
        CHECK(is_covered, "%s", protocol->name);
    }
}
