/* A radio modem as the link sees it: packets go in and come out, with their signal if the modem
 * tells it. Below that lies the modem's serial port, and this module does all that happens there.
 * It frames and unframes; it sets the modem up in its dialect, and again whenever that has
 * restarted; it holds a packet back while the modem could not take it; and it notices what is
 * wrong.
 *
 * Pure. Hooks are called from modem_receive, modem_set_open and the timer, and may call
 * modem_send. Pointers are borrowed for the length of the call. */
#pragma once

#include "link/base/timers.h"
#include "link/medium/settings.h"
#include "link/medium/signal.h"
#include "link/modem/status.h"

struct modem;

struct modem_hooks {
    void *user;
    void (*write)(void *user, const uint8_t *bytes, size_t size); /* to the serial port */
    void (*packet)(void *user, const uint8_t *bytes, size_t size, struct link_signal signal,
                   uint64_t now_us);
    void (*damage)(void *user, uint64_t now_us); /* a frame that holds no packet */
    /* It can carry packets from now on, or no longer. It starts out unable to. */
    void (*ready)(void *user, bool is_ready, uint64_t now_us);
};

/* `settings` and `timers` must outlive it. NULL when memory runs out. */
struct modem *modem_new(const struct link_medium_settings *settings, struct timers *timers,
                        const struct modem_hooks *hooks);
void modem_free(struct modem *modem); /* NULL is allowed */

void modem_set_open(struct modem *modem, bool is_open, uint64_t now_us); /* its port */
void modem_receive(struct modem *modem, const uint8_t *bytes, size_t size, uint64_t now_us);
/* It is written from the timer: in the same run of the timers, unless the modem is not free. */
void modem_send(struct modem *modem, const uint8_t *packet, size_t size);
struct modem_status modem_status(const struct modem *modem);
