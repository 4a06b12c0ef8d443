/* Helpers for writing a protocol: fields at fixed offsets, verdicts of `scan`, and the usual facts.
 * Only the files under protocols/ include this. */
#pragma once

#include "protocols/core/checksum.h"
#include "protocols/core/cursor.h"
#include "protocols/core/protocol.h"

/* For protocols that state no reply time. */
enum { USUAL_REPLY_TIMEOUT_US = 1000000 };

static inline struct reader frame_reader(struct frame frame, size_t offset)
{
    struct reader reader = reader_of(frame.bytes, frame.size);
    read_skip(&reader, offset);
    return reader;
}

/* Fields at fixed offsets; 0 beyond the end. */
static inline uint8_t frame_u8(struct frame frame, size_t offset)
{
    return offset < frame.size ? frame.bytes[offset] : 0;
}

static inline uint16_t frame_u16le(struct frame frame, size_t offset)
{
    struct reader reader = frame_reader(frame, offset);
    return read_u16le(&reader);
}

static inline uint16_t frame_u16be(struct frame frame, size_t offset)
{
    struct reader reader = frame_reader(frame, offset);
    return read_u16be(&reader);
}

/* The frame without its first `head` and last `tail` bytes; empty if it is too short for that. */
static inline struct frame frame_trim(struct frame frame, size_t head, size_t tail)
{
    if (frame.size < head + tail)
        return (struct frame){frame.bytes, 0};
    return (struct frame){frame.bytes + head, frame.size - head - tail};
}

static inline void write_frame(struct writer *writer, struct frame part)
{
    write_bytes(writer, part.bytes, part.size);
}

/* What has been written from `offset` on, for a checksum. */
static inline struct frame written_since(const struct writer *writer, size_t offset)
{
    return frame_trim((struct frame){writer->bytes, writer->size}, offset, 0);
}

static inline struct scan scan_frame(size_t size)
{
    return (struct scan){.verdict = SCAN_FRAME, .size = size};
}

static inline struct scan scan_bad(size_t size, enum frame_fault fault, size_t found,
                                   size_t expected)
{
    return (struct scan){
        .verdict = SCAN_BAD, .size = size, .problem = {fault, (uint32_t)found, (uint32_t)expected}};
}

static inline struct scan scan_noise(struct frame bytes)
{
    return scan_bad(0, FAULT_NOISE, frame_u8(bytes, 0), 1);
}

static inline struct scan scan_more(struct frame bytes, size_t size)
{
    struct scan scan = scan_bad(size, FAULT_INCOMPLETE, bytes.size, size);
    scan.verdict = SCAN_MORE;
    return scan;
}

static inline struct scan scan_checked(size_t size, uint16_t found, uint16_t expected)
{
    return found == expected ? scan_frame(size) : scan_bad(size, FAULT_CHECKSUM, found, expected);
}

static inline struct scan scan_with_proof(struct scan scan, enum scan_proof proof)
{
    scan.proof = proof;
    return scan;
}

/* For a frame that claims `size` bytes: SCAN_FRAME if they are allowed and all there. */
struct scan scan_extent(struct frame bytes, size_t size, const struct frame_context *context);

/* Whether the bytes start with the marker, as far as there are any. */
bool frame_may_start_with(struct frame bytes, const char *marker);
/* Whether the two agree in their first `size` bytes, as far as both have them. */
bool frames_agree(struct frame one, struct frame other, size_t size);
/* Copies a frame's middle, which is all that many modules have to do to strip it. */
size_t frame_copy(struct frame part, uint8_t *out);

/* A writer over a copy of the frame, which has failed if the copy did not fit. */
struct writer writer_with(struct frame frame, uint8_t *out, size_t capacity);
/* Overwrite a number among what has been written. */
void patch_le(struct writer *writer, size_t offset, uint64_t value, size_t width);
void patch_be(struct writer *writer, size_t offset, uint64_t value, size_t width);

size_t address_width(enum address_format format);
uint32_t frame_address(struct frame frame, size_t offset, enum address_format format);

/* Mixes bytes into a topic; start with a number that tells kinds of frame apart, or 0. */
uint32_t topic_add(uint32_t topic, struct frame part);

/* The facts of a frame to or from `address`; for a request, those of an ordinary one. */
struct frame_facts facts_of(uint32_t address, struct frame frame,
                            const struct frame_context *context);
void facts_set_broadcast(struct frame_facts *facts, uint32_t first, uint32_t last, bool answered);
/* Marks a request that only reads. `stateless`: its reply does not depend on earlier requests. */
void facts_set_read(struct frame_facts *facts, bool stateless);
void facts_set_master(struct frame_facts *facts, uint32_t master);

/* A line_change to a rate that is given as a number, and that takes effect at this moment. */
#define BAUD_CHANGE(rate, moment)                                                    \
    {                                                                                \
        "change to " #rate " baud at its next " moment,                              \
            "set \"serial = " #rate " 8N1\" on this port after that " moment, (rate) \
    }

/* A `match` for protocols whose replies show nothing of the request. */
enum reply_match match_any(struct frame request, struct frame frame, unsigned earlier,
                           const struct frame_context *context);
