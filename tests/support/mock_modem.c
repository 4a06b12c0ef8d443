#include "tests/support/mock_modem.h"

#include "link/base/units.h"
#include "link/medium/air_time.h"
#include "link/medium/defaults.h"

#include <assert.h>

static void report(struct mock_modem *mock, uint8_t type, const void *bytes, size_t size)
{
    struct wire_writer out = {
        .bytes = mock->output, .capacity = sizeof mock->output, .size = mock->output_size};
    framing_put_kiss(&out, type, bytes, size);
    mock->output_size = out.size;
}

static void rnode_report_hertz(struct mock_modem *mock, uint8_t type, uint32_t hertz)
{
    report(mock, type,
           (uint8_t[]){(uint8_t)(hertz >> 24), (uint8_t)(hertz >> 16), (uint8_t)(hertz >> 8),
                       (uint8_t)hertz},
           4);
}

/* Only a radio that is on shows what its chip makes of a frequency or a bandwidth. */
static void rnode_obey(struct mock_modem *mock, uint8_t type, struct wire_reader rest)
{
    struct mock_radio *radio = &mock->radio;
    uint32_t value = 0;
    while (rest.left)
        value = value << 8 | wire_get_u8(&rest);
    uint8_t byte = (uint8_t)value;
    if (type == 0x00)
        ++*(radio->is_on ? &mock->transmitted : &mock->refused);
    else if (type == 0x01)
        rnode_report_hertz(mock, type,
                           radio->frequency_hz = radio->is_on ? value / 61 * 61 : value);
    else if (type == 0x02)
        rnode_report_hertz(mock, type,
                           radio->bandwidth_hz = radio->is_on && mock->only_bandwidth_hz
                                                     ? mock->only_bandwidth_hz
                                                     : value);
    else if (type == 0x03)
        byte = radio->power_dbm = byte < mock->most_dbm ? byte : mock->most_dbm;
    else if (type == 0x04)
        radio->spreading = byte;
    else if (type == 0x05)
        radio->coding = byte;
    else if (type == 0x06)
        byte = radio->is_on =
            byte && radio->frequency_hz && radio->bandwidth_hz && radio->spreading;
    else if (type == 0x08)
        byte = 0x46;
    if (type >= 0x03)
        report(mock, type, &byte, 1);
}

static void meshcore_obey_hardware(struct mock_modem *mock, struct wire_reader rest)
{
    struct mock_radio *radio = &mock->radio;
    uint8_t bytes[11], command = wire_get_u8(&rest);
    struct wire_writer answer = {.bytes = bytes, .capacity = sizeof bytes};
    wire_put(&answer, command <= 0x0A ? 0xF0 : 0x80U | command, 1);
    if (command == 0x09) {
        radio->frequency_hz = (uint32_t)wire_get(&rest, 4);
        radio->bandwidth_hz = (uint32_t)wire_get(&rest, 4);
        radio->spreading = wire_get_u8(&rest);
        radio->coding = wire_get_u8(&rest);
    } else if (command == 0x0A) {
        radio->power_dbm = wire_get_u8(&rest);
    } else if (command == 0x0B) {
        wire_put(&answer, radio->frequency_hz, 4);
        wire_put(&answer, radio->bandwidth_hz, 4);
        wire_put(&answer, radio->spreading, 1);
        wire_put(&answer, radio->coding, 1);
    } else {
        wire_put(&answer, radio->power_dbm, 1);
    }
    report(mock, 0x06, bytes, answer.size);
}

static void meshcore_obey(struct mock_modem *mock, uint8_t type, struct wire_reader rest)
{
    if (type == 0x00 && mock->busy_until_us) {
        mock->refused++;
        report(mock, 0x06, "\xF1\x07", 2);
    } else if (type == 0x00) {
        mock->transmitted++;
        mock->busy_until_us = mock->now_us + MILLISECONDS(10) * mock->radio.txdelay +
                              medium_air_us(&mock->settings, rest.left);
    } else if (type == 0x01) {
        mock->radio.txdelay = wire_get_u8(&rest);
    } else if (type == 0x06) {
        meshcore_obey_hardware(mock, rest);
    }
}

static void on_write(void *user, const uint8_t *bytes, size_t size)
{
    struct mock_modem *mock = user;
    struct wire_writer told = {
        .bytes = mock->told, .capacity = sizeof mock->told, .size = mock->told_size};
    wire_put_bytes(&told, bytes, size);
    mock->told_size = told.size;
    struct wire_reader input = {.at = bytes, .left = size}, rest;
    while (mock->now_us >= mock->deaf_until_us &&
           framing_unwrap(&mock->unframer, LINK_KISS, &input, &rest)) {
        if (mock->settings.modem == LINK_MODEM_RNODE)
            rnode_obey(mock, mock->unframer.kiss_type, rest);
        else if (mock->settings.modem == LINK_MODEM_MESHCORE)
            meshcore_obey(mock, mock->unframer.kiss_type, rest);
    }
}

static void on_packet(void *user, const uint8_t *bytes, size_t size, struct link_signal signal,
                      uint64_t now_us)
{
    (void)bytes, (void)size, (void)now_us;
    struct mock_modem *mock = user;
    mock->packets++;
    mock->signal = signal;
}

static void on_damage(void *user, uint64_t now_us)
{
    (void)now_us;
    struct mock_modem *mock = user;
    mock->damaged++;
}

static void on_ready(void *user, bool is_ready, uint64_t now_us)
{
    (void)now_us;
    struct mock_modem *mock = user;
    mock->is_ready = is_ready;
}

struct mock_modem *mock_modem_open(struct link_medium_settings settings)
{
    static struct mock_modem mock;
    mock = (struct mock_modem){
        .settings = settings, .now_us = SECONDS(1), .most_dbm = 17, .radio.txdelay = 50};
    const char *problem = medium_complete_radio(&mock.settings, 9600);
    struct modem_hooks hooks = {&mock, on_write, on_packet, on_damage, on_ready};
    mock.modem = modem_new(&mock.settings, &mock.timers, &hooks);
    assert(!problem && mock.modem);
    modem_set_open(mock.modem, true, mock.now_us);
    return &mock;
}

void mock_modem_close(struct mock_modem *mock)
{
    modem_free(mock->modem);
    timers_free(&mock->timers);
}

void mock_modem_say(struct mock_modem *mock, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        modem_receive(mock->modem, (const uint8_t *)bytes + i, 1, mock->now_us);
}

void mock_modem_run(struct mock_modem *mock, uint64_t duration_us)
{
    for (uint64_t end_us = mock->now_us + duration_us; mock->now_us < end_us;
         mock->now_us += MILLISECONDS(1)) {
        if (mock->busy_until_us && mock->busy_until_us <= mock->now_us) {
            mock->busy_until_us = 0;
            report(mock, 0x06, "\xF8\x01", 2);
        }
        timers_run(&mock->timers, mock->now_us);
        uint8_t bytes[sizeof mock->output];
        size_t size = mock->output_size;
        memcpy(bytes, mock->output, size);
        mock->output_size = 0;
        mock_modem_say(mock, bytes, size);
    }
}

void mock_modem_restart(struct mock_modem *mock)
{
    mock->radio = (struct mock_radio){.txdelay = 50};
    mock->busy_until_us = 0;
}
