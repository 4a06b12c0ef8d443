/* The discipline of one line: gaps, echo removal, RTS direction, DTR power and pacing. Pure.
 *
 * It queues nothing, so frames wait with their owner, where they can still expire:
 *
 *     if (line_claim(&line, now_us) <= now_us)    // else claim again at that time
 *         line_write(&line, frame, now_us);
 *     ...                                         // pass all input through line_input
 *     line_release(&line);                        // after the reply, or its timeout
 *
 * Call line_run after each of these, and again at the time that it returns. */
#pragma once

#include "relay/config/config.h"

#define LINE_NEVER UINT64_MAX

struct line_settings {
    uint32_t byte_us; /* 0 unless it is a UART, where bytes take time */
    uint64_t gap_us;  /* silence before each frame */
    bool echo;
    enum rs485_mode rs485;
    uint64_t power_up_us; /* 0: DTR is left alone */
    size_t max_frame;
    uint64_t rts_lead_us, rts_tail_us; /* for a line modem's carrier, before and after a frame */
};

struct line_io {
    void *user;
    bool (*write)(void *user, const uint8_t *bytes, size_t size); /* all of it, or none */
    size_t (*unsent)(void *user);
    void (*set_dtr)(void *user, bool high);
    void (*set_rts)(void *user, bool high);
    /* Input that is no echo. It may claim, write and release. */
    void (*heard)(void *user, const uint8_t *bytes, size_t size, uint64_t now_us);
};

/* What was written and has yet to come back. */
struct line_echo {
    uint8_t *bytes;
    size_t size;
    size_t matched;   /* held back, as they may be its start */
    size_t strangers; /* other bytes that came instead */
    uint64_t until_us;
};

/* Owners may read `settings` and the three times; the rest is private. */
struct line {
    struct line_settings settings;
    struct line_io io;
    uint64_t sent_us;    /* when the last byte written will have left */
    uint64_t heard_us;   /* when the last byte came in */
    uint64_t powered_us; /* when the slave is ready; LINE_NEVER while DTR is off */
    size_t backlog;      /* no more than this is still unsent */
    bool sending;        /* RTS is turned to sending */
    uint64_t keyed_us;   /* when it was */
    uint64_t claimed_us; /* until then it stays so for a frame that is about to be written */
    struct line_echo echo;
};

/* Puts DTR and RTS at rest. False when memory runs out. */
bool line_open(struct line *line, const struct line_settings *settings, const struct line_io *io);
/* Keeps its place in a frame, an echo or a power-up where the new settings allow. */
bool line_reconfigure(struct line *line, const struct line_settings *settings);
void line_close(struct line *line); /* calls no hook */

/* Powers the slave and raises a modem's carrier, and returns when a frame may be written; ask again
 * then. */
uint64_t line_claim(struct line *line, uint64_t now_us);
/* The same for a frame that need not wait behind the usual backlog of a socket or a
 * pseudo-terminal, as that is someone else's. */
uint64_t line_claim_ahead(struct line *line, uint64_t now_us);
/* At most max_frame bytes, in one piece. False when the device did not take them. */
bool line_write(struct line *line, struct frame frame, uint64_t now_us);
/* When all that was written will have left; ask again then. */
uint64_t line_drained_us(struct line *line, uint64_t now_us);
/* The UART's rate has changed. */
void line_set_byte_us(struct line *line, uint32_t byte_us);
/* The exchange is over: the slave's power goes off. */
void line_release(struct line *line);

void line_input(struct line *line, const uint8_t *bytes, size_t size, uint64_t now_us);
/* Turns RTS round and gives up on echoes. Returns when to call again, or LINE_NEVER. */
uint64_t line_run(struct line *line, uint64_t now_us);
