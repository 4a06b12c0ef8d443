#include "link/medium/framing.h"

#include <stdlib.h>

enum { FEND = 0xC0, FESC = 0xDB, TFEND = 0xDC, TFESC = 0xDD, KISS_DATA = 0x00 };

enum {
    AX25_CALL_SIZE = 6,
    AX25_ADDRESS_SIZE = 7,
    AX25_HEADER_SIZE = 2 * AX25_ADDRESS_SIZE + 2,
    AX25_SHORTEST_FRAME = 2 * AX25_ADDRESS_SIZE + 1, /* TNCs refuse anything shorter */
    AX25_RESERVED_BITS = 0x60,
    AX25_COMMAND = 0x80,
    AX25_LAST_ADDRESS = 0x01,
    AX25_UI = 0x03,
    AX25_NO_LAYER_3 = 0xF0,
};
static const char ax25_destination[] = "FRWIRE";

/* A delimiter also goes in front, so that noise before a packet does not spoil it. */
enum { COBS_LONGEST_RUN = 254, COBS_OVERHEAD = 3 };

size_t framing_air_size(const struct link_medium_settings *settings, size_t packet_size)
{
    if (settings->framing == LINK_STREAM)
        return packet_size + COBS_OVERHEAD + packet_size / COBS_LONGEST_RUN;
    bool has_header = settings->framing == LINK_KISS && settings->callsign[0];
    return packet_size + (has_header ? AX25_HEADER_SIZE : 0);
}

size_t framing_capacity(const struct link_medium_settings *settings, size_t air_size)
{
    size_t overhead = framing_air_size(settings, air_size) - air_size;
    return air_size > overhead ? air_size - overhead : 0;
}

size_t framing_shortest(const struct link_medium_settings *settings)
{
    bool may_be_tnc = settings->framing == LINK_KISS && settings->modem <= LINK_MODEM_TNC;
    return may_be_tnc && !settings->callsign[0] ? AX25_SHORTEST_FRAME : 0;
}

static void put_ax25_address(struct wire_writer *out, const char *callsign, unsigned flags)
{
    size_t length = strcspn(callsign, "-");
    unsigned long ssid = callsign[length] ? strtoul(callsign + length + 1, NULL, 10) : 0;
    for (size_t i = 0; i < AX25_CALL_SIZE; i++)
        wire_put(out, (unsigned)(i < length ? callsign[i] : ' ') << 1, 1);
    wire_put(out, AX25_RESERVED_BITS | (ssid & 0x0F) << 1 | flags, 1);
}

static void put_escaped(struct wire_writer *out, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == FEND || bytes[i] == FESC) {
            wire_put(out, FESC, 1);
            wire_put(out, bytes[i] == FEND ? TFEND : TFESC, 1);
        } else {
            wire_put(out, bytes[i], 1);
        }
    }
}

void framing_put_kiss(struct wire_writer *out, uint8_t type, const uint8_t *bytes, size_t size)
{
    wire_put(out, FEND, 1);
    put_escaped(out, &type, 1);
    put_escaped(out, bytes, size);
    wire_put(out, FEND, 1);
}

static void wrap_kiss(const struct link_medium_settings *settings, const uint8_t *packet,
                      size_t size, struct wire_writer *out)
{
    const char *callsign = settings->callsign;
    uint8_t bytes[AX25_HEADER_SIZE];
    struct wire_writer header = {.bytes = bytes, .capacity = sizeof bytes};
    if (callsign[0]) {
        put_ax25_address(&header, ax25_destination, AX25_COMMAND);
        put_ax25_address(&header, callsign, AX25_LAST_ADDRESS);
        wire_put(&header, AX25_UI, 1);
        wire_put(&header, AX25_NO_LAYER_3, 1);
    }
    wire_put(out, FEND, 1);
    put_escaped(out, &(uint8_t){(uint8_t)(settings->kiss_port << 4 | KISS_DATA)}, 1);
    put_escaped(out, bytes, header.size);
    put_escaped(out, packet, size);
    wire_put(out, FEND, 1);
}

static void wrap_cobs(const uint8_t *packet, size_t size, struct wire_writer *out)
{
    wire_put(out, 0, 1);
    for (size_t at = 0; at <= size;) {
        size_t run = 0;
        while (run < COBS_LONGEST_RUN && at + run < size && packet[at + run])
            run++;
        wire_put(out, run + 1, 1);
        wire_put_bytes(out, packet + at, run);
        at += run + (run < COBS_LONGEST_RUN);
    }
    wire_put(out, 0, 1);
}

void framing_wrap(const struct link_medium_settings *settings, const uint8_t *packet, size_t size,
                  struct wire_writer *out)
{
    if (settings->framing == LINK_KISS)
        wrap_kiss(settings, packet, size, out);
    else
        wrap_cobs(packet, size, out);
}

/* Recognised by its destination, so that relays with and without a callsign can talk. */
static bool has_ax25_header(const struct wire_reader *frame)
{
    for (size_t i = 0; i < AX25_CALL_SIZE; i++)
        if (i == frame->left || frame->at[i] != (uint8_t)(ax25_destination[i] << 1))
            return false;
    return true;
}

static enum unframed open_kiss(struct unframer *unframer, struct wire_reader *frame)
{
    unframer->kiss_type = wire_get_u8(frame);
    if ((unframer->kiss_type & 0x0F) != KISS_DATA)
        return UNFRAMED_COMMAND;
    if (has_ax25_header(frame)) {
        const uint8_t *address;
        do
            address = wire_get_bytes(frame, AX25_ADDRESS_SIZE);
        while (address && !(address[AX25_CALL_SIZE] & AX25_LAST_ADDRESS));
        wire_get_bytes(frame, 2);
    }
    return frame->failed ? UNFRAMED_DAMAGE : UNFRAMED_PACKET;
}

/* Decodes in place. */
static enum unframed open_cobs(uint8_t *bytes, struct wire_reader *frame)
{
    size_t size = 0;
    while (frame->left) {
        size_t run_size = wire_get_u8(frame) - 1U;
        if (run_size > frame->left)
            return UNFRAMED_DAMAGE;
        for (size_t i = 0; i < run_size; i++)
            bytes[size++] = wire_get_u8(frame);
        if (frame->left && run_size < COBS_LONGEST_RUN)
            bytes[size++] = 0;
    }
    *frame = (struct wire_reader){.at = bytes, .left = size};
    return UNFRAMED_PACKET;
}

static enum unframed end_frame(struct unframer *unframer, enum link_framing framing,
                               struct wire_reader *packet)
{
    bool damaged = unframer->overlong || unframer->escaped;
    *packet = (struct wire_reader){.at = unframer->bytes, .left = unframer->size};
    unframer->size = 0;
    unframer->overlong = unframer->escaped = false;
    if (damaged)
        return UNFRAMED_DAMAGE;
    if (!packet->left)
        return UNFRAMED_NOTHING;
    return framing == LINK_KISS ? open_kiss(unframer, packet) : open_cobs(unframer->bytes, packet);
}

static void collect(struct unframer *unframer, uint8_t byte)
{
    if (unframer->escaped)
        byte = byte == TFEND ? FEND : byte == TFESC ? FESC : byte;
    unframer->escaped = false;
    if (unframer->size < sizeof unframer->bytes)
        unframer->bytes[unframer->size++] = byte;
    else
        unframer->overlong = true;
}

enum unframed framing_unwrap(struct unframer *unframer, enum link_framing framing,
                             struct wire_reader *input, struct wire_reader *packet)
{
    enum unframed result = UNFRAMED_NOTHING;
    while (input->left && result == UNFRAMED_NOTHING) {
        uint8_t byte = wire_get_u8(input);
        if (byte == (framing == LINK_KISS ? FEND : 0))
            result = end_frame(unframer, framing, packet);
        else if (framing == LINK_KISS && byte == FESC)
            unframer->escaped = true;
        else
            collect(unframer, byte);
    }
    return result;
}
