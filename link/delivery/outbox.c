#include "link/delivery/outbox.h"

#include "link/base/units.h"

enum {
    MAX_FLOW_BYTES = 160 * 1024,
    MAX_OUTBOX_BYTES = 1024 * 1024,
    BACKGROUND_WEIGHT = 16,
};
#define STALE_US MILLISECONDS(250)

struct flow {
    TAILQ_ENTRY(flow) entry;
    uint32_t id;
    struct message_list messages;
    size_t bytes;  /* of the messages alone */
    size_t memory; /* with their bookkeeping, which is what counts for short ones */
    size_t counts[OUTBOX_URGENCIES];
    uint64_t served;
};

void outbox_init(struct outbox *outbox, struct pool *pool, struct message_sink sink)
{
    *outbox = (struct outbox){.pool = pool, .sink = sink};
    TAILQ_INIT(&outbox->flows);
}

static size_t memory_of(const struct message *message)
{
    return sizeof *message + message->size;
}

static uint64_t cost_of(const struct message *message)
{
    return memory_of(message) * (message->kind == LINK_BACKGROUND ? BACKGROUND_WEIGHT : 1U);
}

static struct flow *find_flow(const struct outbox *outbox, uint32_t id)
{
    struct flow *flow;
    TAILQ_FOREACH (flow, &outbox->flows, entry)
        if (flow->id == id)
            break;
    return flow;
}

static struct flow *open_flow(struct outbox *outbox, uint32_t id)
{
    struct flow *flow = find_flow(outbox, id);
    if (!flow && (flow = pool_take(outbox->pool, sizeof *flow))) {
        *flow = (struct flow){.id = id, .served = outbox->served};
        TAILQ_INIT(&flow->messages);
        TAILQ_INSERT_TAIL(&outbox->flows, flow, entry);
    }
    return flow;
}

static void close_if_empty(struct outbox *outbox, struct flow *flow)
{
    if (TAILQ_EMPTY(&flow->messages)) {
        TAILQ_REMOVE(&outbox->flows, flow, entry);
        pool_give(outbox->pool, flow);
    }
}

static void count_in(struct outbox *outbox, struct flow *flow, const struct message *message)
{
    flow->counts[urgency_of(message)]++;
    flow->bytes += message->size;
    flow->memory += memory_of(message);
    outbox->bytes += memory_of(message);
}

static struct message *unlink_message(struct outbox *outbox, struct flow *flow,
                                      struct message *message)
{
    TAILQ_REMOVE(&flow->messages, message, entry);
    flow->counts[urgency_of(message)]--;
    flow->bytes -= message->size;
    flow->memory -= memory_of(message);
    outbox->bytes -= memory_of(message);
    return message;
}

static void drop(struct outbox *outbox, struct message *message, enum link_drop why,
                 uint64_t now_us)
{
    outbox->sink.dropped(outbox->sink.user, message, why, now_us);
    pool_give(outbox->pool, message);
}

void outbox_clear(struct outbox *outbox)
{
    for (struct flow *flow; (flow = TAILQ_FIRST(&outbox->flows));) {
        while (!TAILQ_EMPTY(&flow->messages))
            pool_give(outbox->pool, unlink_message(outbox, flow, TAILQ_FIRST(&flow->messages)));
        close_if_empty(outbox, flow);
    }
}

/* However full the others are, a flow with nothing waiting may queue a short message. */
static bool has_room(const struct outbox *outbox, const struct flow *flow,
                     const struct message *message)
{
    size_t limit = flow->memory ? MAX_OUTBOX_BYTES : 2 * MAX_OUTBOX_BYTES;
    return flow->memory + memory_of(message) <= MAX_FLOW_BYTES &&
           outbox->bytes + memory_of(message) <= limit;
}

static struct message *oldest_measurement(const struct flow *flow)
{
    struct message *message;
    TAILQ_FOREACH (message, &flow->messages, entry)
        if (message->kind == LINK_MEASUREMENT)
            break;
    return message;
}

bool outbox_add(struct outbox *outbox, struct message *message, uint64_t now_us)
{
    struct flow *flow = open_flow(outbox, message->flow);
    struct message *victim;
    while (flow && !has_room(outbox, flow, message) && (victim = oldest_measurement(flow)))
        drop(outbox, unlink_message(outbox, flow, victim), LINK_DROP_OUTRUN, now_us);
    if (flow && has_room(outbox, flow, message)) {
        TAILQ_INSERT_TAIL(&flow->messages, message, entry);
        count_in(outbox, flow, message);
        return true;
    }
    if (flow)
        close_if_empty(outbox, flow);
    drop(outbox, message, LINK_DROP_QUEUE_FULL, now_us);
    return false;
}

void outbox_put_back(struct outbox *outbox, struct message *message, uint64_t now_us)
{
    struct flow *flow = open_flow(outbox, message->flow);
    if (!flow) {
        drop(outbox, message, LINK_DROP_QUEUE_FULL, now_us);
        return;
    }
    TAILQ_INSERT_HEAD(&flow->messages, message, entry);
    count_in(outbox, flow, message);
}

static uint64_t finish_of(const struct flow *flow)
{
    return flow->served + cost_of(TAILQ_FIRST(&flow->messages));
}

static enum outbox_urgency urgency_of_flow(const struct flow *flow)
{
    return flow->counts[OUTBOX_URGENT]    ? OUTBOX_URGENT
           : flow->counts[OUTBOX_ROUTINE] ? OUTBOX_ROUTINE
                                          : OUTBOX_BACKGROUND;
}

static struct flow *fairest_flow(const struct outbox *outbox, bool holds_background)
{
    struct flow *fairest = NULL;
    struct flow *flow;
    TAILQ_FOREACH (flow, &outbox->flows, entry)
        if (!(holds_background && urgency_of_flow(flow) == OUTBOX_BACKGROUND) &&
            (!fairest || finish_of(flow) < finish_of(fairest)))
            fairest = flow;
    return fairest;
}

static bool is_outrun(const struct flow *flow, size_t capacity, uint64_t now_us)
{
    const struct message *head = TAILQ_FIRST(&flow->messages);
    return head->kind == LINK_MEASUREMENT && TAILQ_NEXT(head, entry) && flow->bytes > capacity &&
           now_us > head->queued_us + STALE_US;
}

struct message *outbox_take(struct outbox *outbox, size_t capacity, uint64_t lead_us,
                            bool holds_background, uint64_t now_us)
{
    for (struct flow *flow; (flow = fairest_flow(outbox, holds_background));) {
        bool outrun = is_outrun(flow, capacity, now_us);
        struct message *message = unlink_message(outbox, flow, TAILQ_FIRST(&flow->messages));
        uint64_t needed_us = min_u64(lead_us, (message->expires_us - message->queued_us) / 2);
        bool wanted = !outrun && now_us + needed_us < message->expires_us;
        if (wanted) {
            flow->served += cost_of(message);
            outbox->served = max_u64(outbox->served, flow->served);
        }
        close_if_empty(outbox, flow);
        if (wanted)
            return message;
        drop(outbox, message, outrun ? LINK_DROP_OUTRUN : LINK_DROP_EXPIRED, now_us);
    }
    return NULL;
}

uint64_t outbox_expire(struct outbox *outbox, uint64_t now_us)
{
    uint64_t next_us = LINK_NEVER;
    for (struct flow *flow = TAILQ_FIRST(&outbox->flows), *next; flow; flow = next) {
        struct message *head;
        while ((head = TAILQ_FIRST(&flow->messages)) && head->expires_us <= now_us)
            drop(outbox, unlink_message(outbox, flow, head), LINK_DROP_EXPIRED, now_us);
        if (head)
            next_us = min_u64(next_us, head->expires_us);
        next = TAILQ_NEXT(flow, entry);
        close_if_empty(outbox, flow);
    }
    return next_us;
}

struct outbox_demand outbox_demand(const struct outbox *outbox, size_t overhead)
{
    struct outbox_demand demand = {0};
    const struct flow *flow;
    TAILQ_FOREACH (flow, &outbox->flows, entry) {
        size_t count = flow->counts[OUTBOX_URGENT] + flow->counts[OUTBOX_ROUTINE] +
                       flow->counts[OUTBOX_BACKGROUND];
        demand.bytes[urgency_of_flow(flow)] += flow->bytes + count * overhead;
        demand.count += count;
    }
    return demand;
}

size_t outbox_backlog(const struct outbox *outbox, uint32_t flow)
{
    const struct flow *found = find_flow(outbox, flow);
    return found ? found->bytes : 0;
}

bool outbox_is_starving(const struct outbox *outbox, uint64_t now_us)
{
    const struct flow *flow;
    TAILQ_FOREACH (flow, &outbox->flows, entry) {
        const struct message *message = TAILQ_FIRST(&flow->messages);
        while (message && message->kind == LINK_MEASUREMENT)
            message = TAILQ_NEXT(message, entry);
        if (message && message->kind != LINK_BACKGROUND &&
            2 * now_us > message->queued_us + message->expires_us)
            return true;
    }
    return false;
}
