#include "link/compress/codec.h"
#include "tests/support/random.h"
#include "tests/support/test.h"

#include <inttypes.h>

enum { MAX_SIZE = DELTA_MAX_SIZE + 100, MAX_IN_FLIGHT = 8 };

struct pipe {
    struct encoder encoder;
    struct decoder decoder;
    uint64_t next_seq;
};

struct coded {
    uint64_t seq;
    size_t size, coded_size;
    uint8_t original[MAX_SIZE], bytes[MAX_SIZE + CODEC_OVERHEAD];
};

static void encode(struct pipe *pipe, uint32_t topic, struct coded *coded)
{
    coded->coded_size =
        encoder_encode(&pipe->encoder, topic, coded->original, coded->size, coded->bytes);
    coded->seq = pipe->next_seq++;
    encoder_sent(&pipe->encoder, coded->seq);
}

static bool decodes_exactly(struct pipe *pipe, const struct coded *coded)
{
    uint8_t scratch[DELTA_MAX_SIZE];
    struct wire_reader message = {.at = coded->bytes, .left = coded->coded_size};
    bool decoded = decoder_decode(&pipe->decoder, &message, scratch);
    return decoded && message.left == coded->size &&
           !memcmp(message.at, coded->original, coded->size);
}

/* Over a perfect link. Returns the coded size. */
static size_t pass(struct pipe *pipe, uint32_t topic, const void *bytes, size_t size)
{
    struct coded coded = {.size = size};
    memcpy(coded.original, bytes, size);
    encode(pipe, topic, &coded);
    CU_ASSERT(decodes_exactly(pipe, &coded));
    encoder_confirm(&pipe->encoder, pipe->next_seq);
    return coded.coded_size;
}

static void close_pipe(struct pipe *pipe)
{
    encoder_reset(&pipe->encoder);
    decoder_reset(&pipe->decoder);
}

TEST(each_of_thirty_requests_in_a_cycle_shrinks_to_one_byte)
{
    struct pipe pipe = {0};
    uint8_t request[] = "#.a request for channel .";
    for (unsigned i = 0; i < 30 * 8; i++) {
        request[1] = (uint8_t)i;
        request[sizeof request - 2] = (uint8_t)(i % 30);
        size_t size = pass(&pipe, i % 30, request, sizeof request);
        CHECK(size <= (i == 0 ? sizeof request + 1 : i < 90 ? 10 : 3), "%zu bytes at %u", size, i);
    }
    close_pipe(&pipe);
}

TEST(wandering_floats_cost_little_more_than_their_noise)
{
    struct pipe pipe = {0};
    struct random random = {1};
    uint32_t values[10] = {0};
    size_t total = 0;
    for (int i = 0; i < 110; i++) {
        uint8_t bytes[sizeof values];
        struct wire_writer out = {.bytes = bytes, .capacity = sizeof bytes};
        for (size_t j = 0; j < 10; j++)
            wire_put(&out, 0x41480000 + (values[j] += random_below(&random, 1 << 18) - (1 << 17)),
                     4);
        size_t size = pass(&pipe, 0, bytes, sizeof bytes);
        total += i < 10 ? 0 : size;
    }
    CHECK(total < 100 * (10 * 18 / 8 + 3) * 110 / 100, "%zu bytes", total);
    close_pipe(&pipe);
}

static void mutate(struct random *random, struct coded *coded)
{
    if (!coded->size || random_chance(random, 0.05))
        coded->size = 1 + random_below(random, random_chance(random, 0.1) ? MAX_SIZE : 60);
    if (random_chance(random, 0.05))
        random_fill(random, coded->original, coded->size);
    coded->original[0]++;
    for (uint32_t changes = random_below(random, 4); changes; changes--)
        coded->original[random_below(random, (uint32_t)coded->size)] +=
            (uint8_t)(1 << random_below(random, 8));
}

/* A message that the sender has given up may or may not have arrived. */
static void settle(struct pipe *pipe, const struct coded *coded, struct random *random,
                   uint64_t seed)
{
    bool given_up = random_chance(random, 0.2);
    if (given_up)
        encoder_doubt(&pipe->encoder, coded->seq, coded->seq + 1);
    if (!given_up || random_chance(random, 0.5))
        CHECK(decodes_exactly(pipe, coded), "seed %" PRIu64 ", message %" PRIu64, seed, coded->seq);
    if (random_chance(random, 0.7))
        encoder_confirm(&pipe->encoder, coded->seq + 1);
}

TEST(whatever_is_lost_or_given_up_no_message_comes_out_different_or_much_longer)
{
    static struct coded topics[CODEC_LANES + 10];
    static struct coded in_flight[MAX_IN_FLIGHT];
    for (uint64_t seed = 0; seed < 30; seed++) {
        struct pipe pipe = {0};
        struct random random = {seed};
        uint64_t settled = 0;
        memset(topics, 0, sizeof topics);
        for (int i = 0; i < 2000; i++) {
            uint32_t topic = random_below(&random, 2 * (uint32_t)seed + 1);
            struct coded *coded = &in_flight[pipe.next_seq % MAX_IN_FLIGHT];
            mutate(&random, &topics[topic]);
            *coded = topics[topic];
            encode(&pipe, topic, coded);
            CU_ASSERT(coded->coded_size <= coded->size + 1);
            while (pipe.next_seq - settled > random_below(&random, MAX_IN_FLIGHT))
                settle(&pipe, &in_flight[settled++ % MAX_IN_FLIGHT], &random, seed);
        }
        close_pipe(&pipe);
    }
}

TEST(a_reference_that_is_not_held_is_refused)
{
    struct pipe pipe = {0};
    struct coded coded = {.size = 8, .original = "the same"};
    pass(&pipe, 0, coded.original, coded.size);
    decoder_reset(&pipe.decoder);
    encode(&pipe, 0, &coded);
    uint8_t scratch[DELTA_MAX_SIZE];
    struct wire_reader message = {.at = coded.bytes, .left = coded.coded_size};
    CU_ASSERT_FALSE(decoder_decode(&pipe.decoder, &message, scratch));
    close_pipe(&pipe);
}
