/* The machines that relays run on, and the ways between them, with all that can befall either: a
 * box is switched off or suspended, a route turns slow or queues, and packets that were sent on
 * one medium arrive on the other. A yard holds the boxes, and the one radio channel that they
 * share. */
#pragma once

#include "tests/sim/relay.h"

#define BOX_RADIO_LINK "[link air]\nradio = /nowhere/air\nframing = kiss\nair-rate = 38400\n"

enum box_way { BOX_OUT, BOX_IN };

struct box {
    struct yard *yard;
    struct relay *relay;
    uint32_t life; /* of its process: see struct ledger_entry */
    uint64_t wakes_us;
    struct exchange *asleep; /* while it is suspended, with its media */
    struct link_medium *udp_asleep, *radio_asleep;

    /* Tests set these. The times are when each trouble ends. */
    struct {
        uint64_t delay_us, slow_until_us, queued_until_us;
        bool is_erratic; /* while it is slow, some packets are quick all the same */
    } ways[2];           /* of UDP */
    uint64_t udp_dead_until_us, radio_dead_until_us, crossed_until_us;
};

struct yard {
    struct scene *scene;
    struct box boxes[SCENE_MAX_RELAYS]; /* as the scene's relays */
    double radio_loss;
    uint32_t lives;
    uint64_t packets_moved;
    void (*send_datagram)(struct tap *tap, const struct link_address *to, const uint8_t *bytes,
                          size_t size);
};

struct box *box_new(struct yard *yard, const char *name);
void box_add_radio(struct box *box);

bool box_is_running(const struct box *box);
void box_start(struct box *box); /* or reloads, if it is running */
void box_stop(struct box *box);
/* Meanwhile, datagrams and input wait in its drivers. */
void box_suspend(struct box *box, uint64_t duration_us);
/* Equipment writes to its port, now or later. */
void box_write(struct box *box, struct gear *gear, struct frame frame);
