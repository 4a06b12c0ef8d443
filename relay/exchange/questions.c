#include "relay/exchange/questions.h"

#include <stdlib.h>

bool questions_new(struct client *client)
{
    client->questions = calloc(1, sizeof *client->questions);
    return client->questions != NULL;
}

void questions_free(struct client *client)
{
    struct questions *questions = client->questions;
    if (!questions)
        return;
    for (size_t i = 0; i < MAX_ASKED; i++)
        questions_close(client, &questions->ring[i]);
    parcel_clear(&client->port->exchange->pool, &questions->wording);
    free(questions);
}

void questions_move_on(struct client *client)
{
    client->questions->question++;
    output_drop_perishable(client);
}

void questions_hear(struct client *client, struct frame request)
{
    struct questions *questions = client->questions;
    if (questions->wording && frames_equal(questions->wording->frame, request))
        return;
    parcel_replace(&client->port->exchange->pool, &questions->wording, request);
    questions_move_on(client);
}

static size_t nth_latest(const struct questions *questions, size_t nth)
{
    return (questions->latest + MAX_ASKED - nth) % MAX_ASKED;
}

struct asked *questions_add(struct client *client, const struct asked *asked)
{
    struct questions *questions = client->questions;
    bool pipelined = client->port->protocol->pipelined;
    if (pipelined && questions->open_count == MAX_ASKED)
        return NULL;
    do
        questions->latest = (questions->latest + 1) % MAX_ASKED;
    while (pipelined && questions->ring[questions->latest].open);
    struct asked *slot = &questions->ring[questions->latest];
    questions_give_up(client, slot, REFUSAL_NO_ANSWER);
    *slot = *asked;
    slot->open = true;
    slot->read_us = port_clock_us(client->port);
    slot->question = questions->question;
    questions->due_us =
        questions->open_count++ ? min_u64(questions->due_us, slot->give_up_us) : slot->give_up_us;
    return slot;
}

static bool went_to(const struct asked *asked, const struct remote *site)
{
    return asked->target_key == site->key && asked->peer_id == site->peer_id;
}

struct asked *questions_find(struct client *client, const struct remote *site, uint16_t serial)
{
    for (size_t nth = 0; nth < MAX_ASKED; nth++) {
        struct asked *asked = &client->questions->ring[nth_latest(client->questions, nth)];
        if (asked->serial == serial && went_to(asked, site))
            return asked;
    }
    return NULL;
}

const struct asked *questions_awaited(const struct client *client)
{
    const struct questions *questions = client->questions;
    const struct asked *asked = &questions->ring[questions->latest];
    return asked->open && asked->answer_due && asked->question == questions->question ? asked
                                                                                      : NULL;
}

uint64_t questions_waited_us(const struct client *client, const struct remote *site)
{
    const struct questions *questions = client->questions;
    for (size_t nth = 0; questions->open_count && nth < MAX_ASKED; nth++) {
        const struct asked *asked = &questions->ring[nth_latest(questions, nth)];
        if (went_to(asked, site))
            return asked->open ? port_clock_us(client->port) - asked->read_us : 0;
    }
    return 0;
}

void questions_close(struct client *client, struct asked *asked)
{
    client->questions->open_count -= asked->open;
    asked->open = false;
    parcel_clear(&client->port->exchange->pool, &asked->request);
}

void client_refuse(struct client *client, struct frame request, enum refusal why)
{
    struct port *port = client->port;
    if (!port->protocol->refuse)
        return;
    uint8_t *out = port->exchange->spare;
    struct frame reply = {out, port->protocol->refuse(request, why, out, port->config->max_frame)};
    output_send(client, reply, &(struct label){.expires_us = LINK_NEVER});
}

void questions_give_up(struct client *client, struct asked *asked, enum refusal why)
{
    struct port *port = client->port;
    if (asked->open && asked->answer_due) {
        struct peer *peer = exchange_find_peer(port->exchange, asked->peer_id);
        if (peer)
            peer->stats.timeouts++;
        slave_timed_out(slaves_get(&port->slaves, asked->address));
        asked->timed_out = true;
        if (asked->request)
            client_refuse(client, asked->request->frame, why);
    }
    questions_close(client, asked);
}

void questions_abandon(struct client *client)
{
    struct questions *questions = client->questions;
    for (size_t i = 0; questions && questions->open_count && i < MAX_ASKED; i++) {
        /* Nobody is there to take an error reply. */
        parcel_clear(&client->port->exchange->pool, &questions->ring[i].request);
        questions_give_up(client, &questions->ring[i], REFUSAL_NO_ANSWER);
    }
}

uint64_t questions_run(struct client *client)
{
    struct questions *questions = client->questions;
    uint64_t now_us = client->port->exchange->now_us;
    if (questions->open_count && questions->due_us <= now_us) {
        questions->due_us = LINK_NEVER;
        for (size_t nth = MAX_ASKED; nth--;) {
            struct asked *asked = &questions->ring[nth_latest(questions, nth)];
            if (asked->open && asked->give_up_us > now_us) {
                questions->due_us = min_u64(questions->due_us, asked->give_up_us);
                continue;
            }
            if (asked->open && asked->answer_due)
                port_say(client->port, asked->peer_id, SAY_NO_ANSWER, (unsigned)asked->address,
                         (unsigned)((now_us - asked->sent_us) / 1000));
            questions_give_up(client, asked, REFUSAL_NO_ANSWER);
        }
    }
    return questions->open_count ? questions->due_us : LINK_NEVER;
}
