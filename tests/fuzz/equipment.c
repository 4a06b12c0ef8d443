/* Simulated slaves and polling scripts, behind valid checksums.
 *
 * The input picks a protocol, and a query or else the slaves. Then it holds stripped frames, each
 * after a byte for the time that passes and a byte for its length. */
#include "protocols/equipment/model.h"
#include "protocols/equipment/poller.h"
#include "protocols/equipment/sim_bus.h"
#include "relay/render/render.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct trial {
    const struct protocol *protocol;
    enum frame_origin heard;
    struct reader input;
    uint64_t now_us;
    struct frame_store frame;
};

/* False at the end of the input; a frame that does not rebuild is empty. */
static bool next_frame(struct trial *trial)
{
    struct frame_context context = telegram_context(trial->heard);
    uint64_t pause = read_u8(&trial->input);
    trial->now_us += pause * pause * 500;
    size_t size = read_u8(&trial->input);
    struct packed_frame packed = {{read_bytes(&trial->input, size), size}, true};
    if (trial->input.failed)
        return false;
    trial->frame.size = protocol_unpack(trial->protocol, packed, &context, trial->frame.bytes,
                                        sizeof trial->frame.bytes);
    return true;
}

static uint64_t check_frame(void *user, struct frame frame, uint64_t now_us)
{
    (void)now_us;
    const struct trial *trial = user;
    struct frame_context context =
        telegram_context(trial->heard == FROM_MASTER ? FROM_SLAVE : FROM_MASTER);
    struct scan scan = trial->protocol->scan(frame, true, &context);
    if (scan.verdict != SCAN_FRAME || scan.size != frame.size)
        abort();
    return 0;
}

static uint64_t check_reply(void *user, uint32_t client, struct frame frame, uint64_t now_us)
{
    (void)client;
    return check_frame(user, frame, now_us);
}

static void check_text(const char *text)
{
    for (; *text; text++)
        if ((uint8_t)*text < ' ')
            abort();
}

static void check_reading(void *user, const struct poll_reading *reading)
{
    (void)user;
    char line[REPORT_LINE_SIZE];
    report_line(reading->values, line, sizeof line);
    check_text(line);
    check_text(reading->problem ? reading->problem : "");
    json_t *object = report_json(reading->values);
    if (!object)
        abort();
    json_decref(object);
}

static void rest(void *user)
{
    (void)user;
}

static void try_slaves(struct trial *trial)
{
    const uint32_t addresses[] = {trial->protocol->model->usual_address, 2};
    struct sim_bus_settings settings = {trial->protocol, addresses,
                                        trial->protocol->max_address ? 2 : 1, .fault_share = 0.2,
                                        .baud = 9600};
    struct sim_bus *bus = sim_bus_new(&settings, &(struct sim_bus_sink){trial, check_reply}, 0);
    for (trial->heard = FROM_MASTER; next_frame(trial);) {
        if (trial->frame.size)
            sim_bus_hear(bus, 0, frame_stored(&trial->frame), trial->now_us);
        else
            sim_bus_hear_damage(bus, 0, FAULT_CHECKSUM, trial->now_us);
        if (sim_bus_run(bus, trial->now_us) <= trial->now_us)
            abort();
    }
    sim_bus_free(bus);
}

static void try_script(struct trial *trial, enum query query, size_t channel_count)
{
    static const uint32_t channels[] = {100, 1060, 200};
    struct poller_settings settings = {.protocol = trial->protocol,
                                       .query = query,
                                       .master = POLLER_USUAL_MASTER,
                                       .channels = channels,
                                       .channel_count = channel_count,
                                       .retries = channel_count % 2};
    struct poller *poller =
        poller_new(&settings, &(struct poller_sink){trial, check_frame, check_reading, rest});
    for (trial->heard = FROM_SLAVE; next_frame(trial);) {
        poller_run(poller, trial->now_us);
        if (trial->frame.size)
            poller_hear(poller, frame_stored(&trial->frame), trial->now_us);
    }
    poller_free(poller);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct trial trial = {.input = reader_of(data, size)};
    trial.protocol = protocol_at(read_u8(&trial.input) % 32);
    uint8_t choice = read_u8(&trial.input);
    enum query query = choice % QUERY_COUNT;
    if (!trial.protocol || !trial.protocol->model)
        return 0;
    if (query == QUERY_MESSAGE)
        try_slaves(&trial);
    else if (poller_offers(trial.protocol, query))
        try_script(&trial, query, choice / QUERY_COUNT % 4);
    return 0;
}
