#include "relay/management/record_queue.h"
#include "tests/support/test.h"

#include <event2/buffer.h>

static bool take_record(struct evbuffer *queue, struct management_record *record, uint8_t copy[256])
{
    struct chunk chunk = chunk_peek(queue, 256);
    if (chunk.state != CHUNK_WHOLE)
        return false;
    memcpy(copy, chunk.body.bytes, chunk.body.size);
    evbuffer_drain(queue, chunk.size);
    return record_read((struct frame){copy, chunk.body.size}, record);
}

TEST(a_monitor_request_has_the_documented_bytes_and_is_refused_when_cut)
{
    static const uint8_t expected[] = {2, 'b', 'u', 's', 0, 0, 1, 0x33, 0x80, 0x01};
    struct management_request request = {
        .verb = VERB_MONITOR, .port = "bus", .ranges = {{0x33, 0x80}}, .range_count = 1};
    uint8_t bytes[REQUEST_MAX_SIZE] = {0};
    struct wire_writer writer = {.bytes = bytes, .capacity = sizeof bytes};
    request_write(&request, &writer);
    REQUIRE(writer.size == sizeof expected && memcmp(bytes, expected, writer.size) == 0);

    for (size_t size = 0; size <= writer.size + 3; size++) { /* a later version may add fields */
        bool read = request_read(&(struct wire_reader){.at = bytes, .left = size}, &request);
        CHECK(read == (size >= writer.size), "%zu bytes", size);
    }
    CU_ASSERT(strcmp(request.port, "bus") == 0 && request.ranges[0].last == 0x80);
}

TEST(requests_beyond_the_limits_are_refused)
{
    uint8_t long_name[40] = {VERB_DEBUG}, many_ranges[64] = {VERB_MONITOR, 0, 0, 17};
    memset(long_name + 1, 'x', CONFIG_NAME_SIZE);
    struct management_request request;
    CU_ASSERT_FALSE(request_read(&(struct wire_reader){long_name, 40, false}, &request));
    CU_ASSERT_FALSE(request_read(&(struct wire_reader){many_ranges, 64, false}, &request));
}

TEST(a_frame_record_has_the_documented_bytes)
{
    static const uint8_t expected[] = {16,  4,   0xAC, 0x02, 0x0B, 'p', 0,    'c', 0,
                                       'u', 'n', 'i',  0,    5,    2,   0xE3, 0x01};
    struct management_record record = {
        .type = RECORD_FRAME,
        .time_us = 300,
        .written = true,
        .context = {.origin = FROM_SLAVE, .address_offset = 5, .address_format = ADDRESS_U16BE},
        .name = "p",
        .peer = "c",
        .protocol = "uni",
        .bytes = {expected + 15, 2},
    };
    struct evbuffer *queue = evbuffer_new();
    record_append(queue, &record);
    REQUIRE(evbuffer_get_length(queue) == sizeof expected);
    CU_ASSERT(memcmp(evbuffer_pullup(queue, -1), expected, sizeof expected) == 0);

    uint8_t copy[256];
    REQUIRE(take_record(queue, &record, copy));
    CU_ASSERT(record.written && record.time_us == 300 && record.bytes.size == 2);
    CU_ASSERT(record.context.origin == FROM_SLAVE && record.context.address_offset == 5);
    CU_ASSERT(record.context.address_format == ADDRESS_U16BE);
    for (size_t size = 0; size < sizeof expected - 1; size++)
        CHECK(!record_read((struct frame){expected + 1, size}, &record), "%zu bytes", size);
    evbuffer_free(queue);
}

TEST(the_longest_frame_record_fits_a_link_message)
{
    static const uint8_t frame[PROTOCOL_MAX_FRAME];
    const char *name = "a-name-of-the-greatest-length-32";
    struct evbuffer *queue = evbuffer_new();
    record_append(queue, &(struct management_record){.type = RECORD_FRAME,
                                                     .time_us = (UINT64_C(1) << 56) - 1,
                                                     .context.address_offset = PROTOCOL_MAX_FRAME,
                                                     .name = name,
                                                     .peer = name,
                                                     .protocol = name,
                                                     .bytes = {frame, sizeof frame}});
    CU_ASSERT(chunk_peek(queue, RECORD_MAX_SIZE).state == CHUNK_WHOLE);
    CU_ASSERT(RECORD_MAX_SIZE + 3 + 11 <= LINK_MAX_MESSAGE); /* its length, and RECORDS' header */
    evbuffer_free(queue);
}

TEST(a_chunk_is_partial_until_its_last_byte_and_bad_when_too_long)
{
    uint8_t bytes[2 + 200] = {0xC8, 0x01};
    struct evbuffer *input = evbuffer_new();
    for (size_t i = 0; i < sizeof bytes; i++) {
        CHECK(chunk_peek(input, 200).state == CHUNK_PARTIAL, "%zu bytes", i);
        evbuffer_add(input, bytes + i, 1);
    }
    CU_ASSERT(chunk_peek(input, 200).size == sizeof bytes);
    CU_ASSERT(chunk_peek(input, 199).state == CHUNK_BAD);
    evbuffer_prepend(input, "\xFF\xFF\xFF", 3);
    CU_ASSERT(chunk_peek(input, SIZE_MAX).state == CHUNK_BAD);
    evbuffer_free(input);
}

TEST(a_full_queue_counts_what_it_loses_and_says_so_in_the_right_place)
{
    struct record_queue queue = {.chunks = evbuffer_new(), .limit = 6};
    struct management_record record;
    uint8_t copy[256];
    for (uint64_t number = 1; number <= 5; number++) /* three bytes each */
        record_queue_offer(&queue,
                           &(struct management_record){.type = RECORD_PROBED, .number = number});
    CU_ASSERT(take_record(queue.chunks, &record, copy) && record.number == 1);
    record_queue_offer(&queue, &(struct management_record){.type = RECORD_PROBED, .number = 6});
    CU_ASSERT(take_record(queue.chunks, &record, copy) && record.number == 2);
    CU_ASSERT_FALSE(take_record(queue.chunks, &record, copy));

    record_queue_drained(&queue);
    record_queue_end(&queue, OUTCOME_DONE, "first");
    record_queue_end(&queue, OUTCOME_FAILED, "second");
    record_queue_offer(&queue, &(struct management_record){.type = RECORD_PROBED});
    record_queue_drained(&queue);
    REQUIRE(take_record(queue.chunks, &record, copy));
    CU_ASSERT(record.type == RECORD_LOST && record.number == 4);
    CU_ASSERT(take_record(queue.chunks, &record, copy) && strcmp(record.text, "first") == 0);
    CU_ASSERT(evbuffer_get_length(queue.chunks) == 0);
    evbuffer_free(queue.chunks);
}
