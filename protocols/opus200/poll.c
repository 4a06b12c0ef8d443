/* Polling an OPUS200. Only its whole answer, of one or two telegrams, shows whether the values are
 * an IRS21's. Those of any other sensor are shares of a range that it does not state. */
#include "protocols/core/fields.h"
#include "protocols/equipment/script.h"
#include "protocols/opus200/opus200.h"

enum { MOST_VALUES = 8 };

struct opus200_poll_memory {
    uint8_t raw[2 * MOST_VALUES];
    size_t size;
};

static void take_telegram(struct poll_job *poll, const struct description *reply)
{
    struct opus200_poll_memory *logger = poll->memory;
    const struct field *raw = description_find(reply, NULL, "raw_values");
    if (!raw) { /* a receipt: the answer begins, perhaps anew after a retry */
        poll_check(poll, reply);
        poll->values->count = logger->size = 0;
        return;
    }
    struct writer rest = writer_of(logger->raw + logger->size, sizeof logger->raw - logger->size);
    write_bytes(&rest, raw->bytes.bytes, raw->bytes.size);
    logger->size += rest.size;
    poll_keep(poll, reply);
}

static void conclude(struct poll_job *poll)
{
    const struct opus200_poll_memory *logger = poll->memory;
    bool is_irs21 = description_find(poll->values, NULL, "surface_temperature") &&
                    description_find(poll->values, NULL, "road_condition");
    if (!is_irs21)
        poll->values->count = 0;
    struct field *raw =
        describe_series(poll->values, "raw_values", SERIES_U16LE,
                        (struct frame){logger->raw, logger->size}, logger->size / 2);
    if (!is_irs21)
        field_measures(raw, "raw_value", 1);
}

static void inquire(struct poll_job *poll)
{
    ((struct opus200_poll_memory *)poll->memory)->size = 0;
    poll_ask(poll, &(struct poll_question){.take = take_telegram, .then = conclude});
}

const struct poll_script opus200_script = {
    .usual_address = 1,
    .memory_size = sizeof(struct opus200_poll_memory),
    .recipes[QUERY_VALUES] = {.begin = inquire},
};
