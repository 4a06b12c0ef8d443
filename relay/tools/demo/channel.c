#include "relay/tools/demo/channel.h"

#include "link/base/units.h"
#include "link/medium/air_time.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_BURSTS = 8192, KISS_END = 0xC0, KISS_ESCAPE = 0xDB };

const struct link_medium_settings channel_modem = {
    .framing = LINK_KISS, .mtu = CHANNEL_MTU, .air_rate_bps = 9600, .key_up_us = 10000};

struct channel_radio {
    struct demo_channel *channel;
    struct link_node *node;
    struct link_medium *medium;
    uint64_t free_us;
};

struct demo_channel {
    double loss;
    channel_listener *listener;
    void *user;
    uint64_t now_us;
    struct channel_radio radios[CHANNEL_RADIOS];
    size_t landed, count; /* no burst before `landed` is still on the air */
    struct channel_burst bursts[MAX_BURSTS];
};

static unsigned number_of(const struct channel_radio *radio)
{
    return (unsigned)(radio - radio->channel->radios);
}

static uint16_t id_of(unsigned radio)
{
    return (uint16_t)(radio + 1);
}

static void fill_random(void *user, uint8_t *bytes, size_t size)
{
    (void)user;
    randombytes_buf(bytes, size);
}

static uint32_t deliver(void *user, const struct link_delivery *delivery, uint64_t now_us)
{
    const struct channel_radio *radio = user;
    (void)now_us;
    radio->channel->listener(radio->channel->user, number_of(radio), delivery);
    return LINK_ACK_HOLD_US;
}

static void ignore_event(void *user, const struct link_event *event, uint64_t now_us)
{
    (void)user, (void)event, (void)now_us;
}

static size_t unframed_size(const uint8_t *bytes, size_t size)
{
    size_t framing = 1; /* the KISS command */
    for (size_t i = 0; i < size; i++)
        framing += bytes[i] == KISS_END || bytes[i] == KISS_ESCAPE;
    return size - framing;
}

static void transmit(void *user, const struct link_address *to, const uint8_t *bytes, size_t size)
{
    struct channel_radio *radio = user;
    struct demo_channel *channel = radio->channel;
    (void)to;
    if (channel->count == MAX_BURSTS)
        return;
    struct channel_burst *burst = &channel->bursts[channel->count++];
    *burst = (struct channel_burst){.radio = number_of(radio),
                                    .start_us = max_u64(channel->now_us, radio->free_us),
                                    .size = size};
    radio->free_us = burst->end_us =
        burst->start_us + medium_air_us(&channel_modem, unframed_size(bytes, size));
    memcpy(burst->bytes, bytes, size);
}

static bool hears(unsigned listener, unsigned talker)
{
    return listener == talker || listener == CHANNEL_CENTRE || talker == CHANNEL_CENTRE;
}

static bool is_jammed(const struct demo_channel *channel, const struct channel_burst *burst,
                      unsigned listener)
{
    for (size_t i = channel->count; i--;) {
        const struct channel_burst *rival = &channel->bursts[i];
        if (rival->end_us + SECONDS(1) < burst->start_us)
            break;
        if (rival != burst && rival->start_us < burst->end_us && burst->start_us < rival->end_us &&
            hears(listener, rival->radio))
            return true;
    }
    return false;
}

static void land(struct demo_channel *channel, struct channel_burst *burst)
{
    burst->landed = true;
    burst->collided = is_jammed(channel, burst, CHANNEL_CENTRE);
    for (unsigned listener = 0; listener < CHANNEL_RADIOS; listener++)
        if (listener != burst->radio && hears(listener, burst->radio) &&
            !is_jammed(channel, burst, listener) && randombytes_random() * 0x1p-32 >= channel->loss)
            link_receive(channel->radios[listener].medium, NULL, burst->bytes, burst->size,
                         channel->now_us);
}

/* Does what is due, and returns when there is more. */
static uint64_t step(struct demo_channel *channel)
{
    uint64_t next_us = LINK_NEVER;
    for (size_t i = channel->landed; i < channel->count; i++)
        if (!channel->bursts[i].landed && channel->bursts[i].end_us <= channel->now_us)
            land(channel, &channel->bursts[i]);
    for (unsigned radio = 0; radio < CHANNEL_RADIOS; radio++)
        next_us = min_u64(next_us, link_run(channel->radios[radio].node, channel->now_us));
    while (channel->landed < channel->count && channel->bursts[channel->landed].landed)
        channel->landed++;
    for (size_t i = channel->landed; i < channel->count; i++)
        if (!channel->bursts[i].landed)
            next_us = min_u64(next_us, channel->bursts[i].end_us);
    return next_us;
}

void channel_run_for(struct demo_channel *channel, uint64_t duration_us)
{
    uint64_t end_us = channel->now_us + duration_us;
    for (uint64_t next_us; (next_us = step(channel)) <= end_us;)
        channel->now_us = max_u64(channel->now_us, next_us);
    channel->now_us = end_us;
}

static bool switch_on(struct demo_channel *channel, unsigned number)
{
    struct channel_radio *radio = &channel->radios[number];
    struct link_hooks hooks = {.user = radio,
                               .random = fill_random,
                               .transmit = transmit,
                               .deliver = deliver,
                               .event = ignore_event};
    struct link_medium_settings settings = channel_modem;
    settings.user = radio;
    radio->channel = channel;
    radio->node = link_node_new(id_of(number), &hooks);
    radio->medium = radio->node ? link_medium_new(radio->node, &settings) : NULL;
    if (radio->medium)
        link_medium_set_up(radio->medium, true, channel->now_us);
    return radio->medium;
}

static bool pair(struct demo_channel *channel, unsigned site)
{
    const struct channel_radio *radios = channel->radios;
    struct link_peer_settings down = {
        .id = id_of(site), .media = {radios[CHANNEL_CENTRE].medium}, .polled = true};
    struct link_peer_settings up = {.id = id_of(CHANNEL_CENTRE), .media = {radios[site].medium}};
    randombytes_buf(down.key, sizeof down.key);
    memcpy(up.key, down.key, sizeof up.key);
    return link_peer_new(radios[CHANNEL_CENTRE].node, &down, channel->now_us) &&
           link_peer_new(radios[site].node, &up, channel->now_us);
}

struct demo_channel *channel_new(double loss, channel_listener *listener, void *user)
{
    struct demo_channel *channel = calloc(1, sizeof *channel);
    if (!channel)
        return NULL;
    channel->loss = loss;
    channel->listener = listener;
    channel->user = user;
    channel->now_us = SECONDS(1);
    for (unsigned radio = 0; radio < CHANNEL_RADIOS; radio++) {
        if (!switch_on(channel, radio) || (radio != CHANNEL_CENTRE && !pair(channel, radio))) {
            channel_free(channel);
            return NULL;
        }
    }
    return channel;
}

void channel_free(struct demo_channel *channel)
{
    for (unsigned radio = 0; channel && radio < CHANNEL_RADIOS; radio++)
        link_node_free(channel->radios[radio].node);
    free(channel);
}

struct link_peer *channel_site(const struct demo_channel *channel, unsigned site)
{
    return link_find_peer(channel->radios[CHANNEL_CENTRE].node, id_of(site));
}

struct link_peer *channel_centre(const struct demo_channel *channel, unsigned site)
{
    return link_find_peer(channel->radios[site].node, id_of(CHANNEL_CENTRE));
}

uint64_t channel_now_us(const struct demo_channel *channel)
{
    return channel->now_us;
}

const struct channel_burst *channel_bursts(const struct demo_channel *channel, size_t *count)
{
    *count = channel->count;
    return channel->bursts;
}
