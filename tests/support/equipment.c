#include "tests/support/equipment.h"

#include "protocols/equipment/telegram.h"

#include <math.h>
#include <stdio.h>

static struct {
    const struct protocol *protocol;
    struct sim_bus *bus;
    uint64_t now_us;
    unsigned frames;
    struct bytes stripped, last;
    struct dialogue dialogue;
    struct description description;
} bench;

static uint64_t collect(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    (void)user, (void)client, (void)now_us;
    struct frame_context context = telegram_context(FROM_SLAVE);
    struct scan scan = bench.protocol->scan(frame, true, &context);
    REQUIRE(scan.verdict == SCAN_FRAME && scan.size == frame.size);
    bench.frames++;
    memcpy(bench.last.data, frame.bytes, bench.last.size = frame.size);
    description_make(&bench.description, bench.protocol, FRAME_OF(bench.last), &context,
                     &bench.dialogue);
    CHECK(!bench.description.flaw, "%s: %s", bench.description.message, bench.description.flaw);
    if (bench.stripped.size + frame.size <= BYTES_CAPACITY)
        bench.stripped.size +=
            bench.protocol->strip(frame, bench.stripped.data + bench.stripped.size, &context);
    return 0;
}

struct sim_bus *equipment_start(const char *protocol, struct sim_bus_settings settings)
{
    settings.protocol = bench.protocol = protocol_named(protocol);
    settings.delay_us = settings.delay_us ? settings.delay_us : SIM_BUS_USUAL_DELAY;
    settings.baud = settings.baud ? settings.baud : 921600;
    sim_bus_free(bench.bus);
    bench.now_us = SECONDS(1000);
    bench.dialogue = (struct dialogue){0};
    bench.bus = sim_bus_new(&settings, &(struct sim_bus_sink){.send = collect}, bench.now_us);
    REQUIRE(bench.bus);
    return bench.bus;
}

unsigned equipment_wait(uint64_t duration_us)
{
    uint64_t end_us = bench.now_us + duration_us;
    bench.frames = 0;
    bench.stripped.size = 0;
    for (uint64_t next_us; (next_us = sim_bus_run(bench.bus, bench.now_us)) <= end_us;) {
        REQUIRE(next_us > bench.now_us);
        bench.now_us = next_us;
    }
    bench.now_us = end_us;
    return bench.frames;
}

static void expect(const char *replies, const char *file, unsigned line)
{
    char pattern[1024], came[200] = "nothing";
    size_t length = strlen(replies);
    bool open_ended = length >= 3 && !strcmp(replies + length - 3, "...");
    snprintf(pattern, sizeof pattern, "%.*s", (int)length - (open_ended ? 3 : 0), replies);
    struct bytes wanted = bytes_from_hex(pattern);
    equipment_wait(MILLISECONDS(150));
    for (size_t i = 0; i < bench.stripped.size && i < 60; i++)
        snprintf(came + 3 * i, sizeof came - 3 * i, "%02x ", bench.stripped.data[i]);
    size_t compared =
        open_ended && wanted.size < bench.stripped.size ? wanted.size : bench.stripped.size;
    test_check(bytes_equal(wanted, (struct frame){bench.stripped.data, compared}), file, line,
               replies, "got %s", came);
}

void equipment_ask(const char *request, const char *replies, const char *file, unsigned line)
{
    struct bytes frame = sample_built(bench.protocol->name, FROM_MASTER, request);
    dialogue_asked(&bench.dialogue, FRAME_OF(frame));
    sim_bus_hear(bench.bus, 0, FRAME_OF(frame), bench.now_us);
    expect(replies, file, line);
}

void equipment_damage(enum frame_fault fault, const char *replies, const char *file, unsigned line)
{
    sim_bus_hear_damage(bench.bus, 0, fault, bench.now_us);
    expect(replies, file, line);
}

struct bytes equipment_last_frame(void)
{
    return bench.last;
}

const struct description *equipment_last(void)
{
    return &bench.description;
}

double equipment_value(const char *key)
{
    for (size_t i = 0; i < bench.description.count; i++) {
        const struct field *field = &bench.description.fields[i];
        if (strcmp(field->key, key) != 0)
            continue;
        if (field->kind == FIELD_FLOAT || field->kind == FIELD_DOUBLE)
            return field->real;
        return field->kind == FIELD_NONE ? NAN : (double)field->number / pow(10, field->decimals);
    }
    return NAN;
}
