/* BER and SNMP, from raw bytes: whatever parses must cross the link, bare and in PMPP, unchanged,
 * take another request id, be described, and leave the simulated sign standing. */
#include "protocols/equipment/sim_bus.h"
#include "protocols/snmp/message.h"
#include "tests/support/description_rules.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

enum { LONGEST = 2000, ROOM = 4 * LONGEST };

static const struct frame_context context = {.max_frame = ROOM};

static void insist(bool holds)
{
    if (!holds)
        abort();
}

static struct frame cross(const char *from, const char *to, struct frame frame, uint8_t *out)
{
    uint8_t body[ROOM], scratch[ROOM];
    struct packed_frame packed =
        protocol_pack(protocol_named(from), frame, &context, body, scratch);
    insist(packed.stripped);
    return (struct frame){out, protocol_unpack(protocol_named(to), packed, &context, out, ROOM)};
}

static void check_renumbering(struct frame frame)
{
    static const uint8_t model[] = "\x30\x15\x02\x01\x00\x04\x00\xA0\x0E\x02\x04\x7E\x7D\x00\x01"
                                   "\x02\x01\x00\x02\x01\x00\x30\x00";
    const struct protocol *snmp = protocol_named("snmp");
    uint8_t out[ROOM];
    size_t size =
        protocol_renumber(snmp, frame, (struct frame){model, sizeof model - 1}, out, ROOM);
    struct snmp_message before = snmp_parse(frame), after = snmp_parse((struct frame){out, size});
    insist(after.well_formed == before.well_formed &&
           after.bindings.whole.size == before.bindings.whole.size);
    insist(!before.well_formed || !before.status.tag ||
           frame_u16be(after.id.contents, 0) == 0x7E7D);
}

static uint64_t check_response(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    (void)user, (void)client, (void)now_us;
    insist(snmp_parse(frame).well_formed);
    return 0;
}

static void ask_sign(struct frame frame)
{
    struct sim_bus_settings settings = {
        .protocol = protocol_named("snmp"), .addresses = &(uint32_t){1}, .address_count = 1};
    struct sim_bus *bus = sim_bus_new(&settings, &(struct sim_bus_sink){.send = check_response}, 0);
    insist(bus);
    sim_bus_hear(bus, 0, frame, 0);
    sim_bus_run(bus, 0);
    sim_bus_free(bus);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct description description;
    const struct protocol *snmp = protocol_named("snmp");
    struct frame frame = {data, size};
    struct ber_oid oid;
    ber_get_oid(frame, &oid);
    snmp_parse(frame);
    if (size == 0 || size > LONGEST)
        return 0;
    struct scan scan = snmp->scan(frame, true, &context);
    if (scan.verdict != SCAN_FRAME)
        return 0;
    frame.size = scan.size;

    uint8_t framed[ROOM], bare[ROOM];
    struct frame back = cross("ntcip", "snmp", cross("snmp", "ntcip", frame, framed), bare);
    insist(back.size == frame.size && memcmp(bare, data, frame.size) == 0);
    check_renumbering(frame);
    description_make(&description, snmp, frame, &context, NULL);
    insist(!description_broken_rule(&description));
    ask_sign(frame);
    return 0;
}
