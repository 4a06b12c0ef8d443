/* Drives one module's framer with a script of bytes, valid frames and silences, and puts every
 * frame that comes out through inspect, match, pack and unpack. */
#include "protocols/core/cursor.h"
#include "protocols/core/framer.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct run {
    struct framer_settings settings;
    struct framer *framer;
    uint64_t now_us;
    size_t fed, delivered;
    struct frame earlier; /* owned: the last frame from the other direction */
};

static void insist(bool holds)
{
    if (!holds)
        abort();
}

/* Exactly as large as asked, so that the sanitizer sees every overrun. */
static uint8_t *allocate(size_t size)
{
    uint8_t *bytes = malloc(size ? size : 1);
    insist(bytes);
    return bytes;
}

static struct frame copy_of(struct frame frame)
{
    return (struct frame){memcpy(allocate(frame.size), frame.bytes, frame.size), frame.size};
}

static bool is_frame(const struct run *run, struct frame frame)
{
    struct scan scan = run->settings.protocol->scan(frame, true, &run->settings.context);
    return scan.verdict == SCAN_FRAME && scan.size == frame.size;
}

static void check_crossing(const struct run *run, struct frame frame)
{
    const struct protocol *protocol = run->settings.protocol;
    struct frame_context context = run->settings.context;
    uint8_t *body = allocate(frame.size), *out = allocate(frame.size);
    struct packed_frame packed = protocol_pack(protocol, frame, &context, body, out);
    context.transaction = protocol->inspect(frame, &context).transaction;
    insist(protocol_unpack(protocol, packed, &context, out, frame.size) == frame.size);
    insist(memcmp(out, frame.bytes, frame.size) == 0);
    size_t size =
        run->earlier.size ? protocol_renumber(protocol, frame, run->earlier, out, frame.size) : 0;
    insist(!size || is_frame(run, (struct frame){out, size}));
    size = protocol_readdress(protocol, frame, (uint32_t)run->fed, out, frame.size, &context);
    insist(!size || is_frame(run, (struct frame){out, size}));
    size = protocol_conceal(protocol, frame, out, frame.size);
    insist(!size || is_frame(run, (struct frame){out, size}));
    if (protocol->refuse)
        protocol->refuse(frame, REFUSAL_NO_ANSWER, out, frame.size);
    free(body);
    free(out);
}

static void on_frame(void *user, struct frame held, uint64_t now_us)
{
    struct run *run = user;
    const struct frame_context *context = &run->settings.context;
    struct frame frame = copy_of(held);
    bool may_share_flag = held.size && held.bytes[0] == run->settings.protocol->filler;
    run->delivered += frame.size - (may_share_flag && held.bytes[0]);
    insist(frame.size > 0 && frame.size <= context->max_frame && run->delivered <= run->fed);
    check_crossing(run, frame);

    struct frame_facts facts = run->settings.protocol->inspect(frame, context);
    insist(!facts.has_address || facts.broadcast ||
           facts.address <= run->settings.protocol->max_address);
    if (run->earlier.size) {
        run->settings.protocol->match(run->earlier, frame, (unsigned)(now_us % 3), context);
        run->settings.protocol->match(frame, run->earlier, (unsigned)(now_us % 3), context);
    }
    free((void *)frame.bytes);
}

static void on_trouble(void *user, const struct frame_problem *problem, const char *text,
                       uint64_t now_us)
{
    (void)user, (void)now_us;
    insist(strlen(text) > 0 && (!problem || problem->fault < FAULT_COUNT));
}

static void feed(struct run *run, struct frame bytes)
{
    run->fed += bytes.size;
    framer_feed(run->framer, bytes.bytes, bytes.size, run->now_us);
}

static void wait_for(struct run *run, uint64_t duration_us)
{
    run->now_us += duration_us;
    for (uint64_t due_us; (due_us = framer_deadline(run->framer)) <= run->now_us;) {
        framer_run(run->framer, due_us);
        insist(framer_deadline(run->framer) >= due_us);
    }
}

/* Takes the bytes for what a peer sent; the caller frees the result. */
static struct frame unpacked(const struct run *run, struct frame body, enum frame_origin origin)
{
    const struct protocol *protocol = run->settings.protocol;
    struct frame_context context = run->settings.context;
    context.origin = origin;
    struct packed_frame packed = {copy_of(body), protocol->rebuild != NULL};
    uint8_t out[2048];
    struct frame frame = {out, protocol_unpack(protocol, packed, &context, out, sizeof out)};
    free((void *)packed.body.bytes);
    return copy_of(frame);
}

static void feed_valid_frame(struct run *run, struct frame body, size_t split, uint64_t gap_us)
{
    struct frame frame = unpacked(run, body, run->settings.context.origin);
    split = frame.size ? split % frame.size : 0;
    feed(run, (struct frame){frame.bytes, split});
    wait_for(run, gap_us);
    feed(run, (struct frame){frame.bytes + split, frame.size - split});
    free((void *)frame.bytes);
}

static void step(struct run *run, struct reader *script)
{
    const uint64_t gaps_us[] = {0, 1000, 2000, 16000, 200000, 250000, 999999, 1000000};
    uint8_t action = read_u8(script), split = read_u8(script);
    size_t size = (size_t)read_u8(script) << (action >> 6);
    size = size < script->left ? size : script->left;
    struct frame bytes = {read_bytes(script, size), size};
    uint64_t gap_us = gaps_us[action >> 3 & 7];
    if (script->failed)
        return;
    if (action % 8 < 3) {
        feed(run, bytes);
        wait_for(run, gap_us);
    } else if (action % 8 < 6) {
        feed_valid_frame(run, bytes, split, gap_us);
    } else if (action % 8 == 6) {
        free((void *)run->earlier.bytes);
        run->earlier = unpacked(
            run, bytes, run->settings.context.origin == FROM_MASTER ? FROM_SLAVE : FROM_MASTER);
    } else {
        framer_flush(run->framer, run->now_us);
        insist(framer_deadline(run->framer) == FRAMER_NEVER);
    }
}

static size_t protocol_count(void)
{
    size_t count = 1;
    while (protocol_at(count))
        count++;
    return count;
}

static struct framer_settings read_settings(struct reader *script)
{
    const size_t max_frames[] = {4096, 9, 300, PROTOCOL_MAX_FRAME};
    const uint64_t joins_us[] = {1000000, 0, 100000, 1000};
    const struct protocol *protocol = protocol_at(read_u8(script) % protocol_count());
    uint8_t choice = read_u8(script), address = read_u8(script);
    return (struct framer_settings){
        .protocol = protocol,
        .context = {.origin = choice & 1 ? FROM_SLAVE : FROM_MASTER,
                    .max_frame = max_frames[choice >> 1 & 3],
                    .address_offset = address / 4 % 8,
                    .address_format =
                        (enum address_format)(address % (protocol->takes_address_offset ? 3 : 4))},
        .idle_us = 2000,
        .join_timeout_us = joins_us[choice >> 3 & 3],
    };
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader script = reader_of(data, size);
    struct run run = {.settings = read_settings(&script)};
    run.framer = framer_new(&run.settings, &(struct framer_sink){&run, on_frame, on_trouble});
    insist(run.framer);
    while (script.left)
        step(&run, &script);
    wait_for(&run, 1000000);
    insist(framer_deadline(run.framer) == FRAMER_NEVER);
    insist(!run.settings.protocol->byte_pipe || run.delivered == run.fed);
    framer_free(run.framer);
    free((void *)run.earlier.bytes);
    return 0;
}
