/* Thousands of sites for one real centre to poll: `bench-sites COUNT CENTRE_PORT`. Each has its own
 * UDP socket on loopback and a sign that answers at once. It runs until its input closes. */
#include "link/base/timers.h"
#include "relay/io/loop.h"
#include "tests/bench/bare_relay.h"
#include "tests/sim/network.h"

#include <netinet/in.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { STARTS_PER_TURN = 8 };

struct site {
    struct bare_relay relay; /* first, so that a relay leads to its site */
    struct swarm *swarm;
    struct timer timer;
    int socket;
    uint32_t count;
    bool has_answer;
    uint8_t answer[MDU_STATUS_SIZE];
};

struct swarm {
    struct random random;
    struct timers timers;
    struct link_address centre;
    int epoll;
};

static void must(bool holds, const char *what)
{
    if (!holds) {
        perror(what);
        exit(EXIT_FAILURE);
    }
}

static void transmit(struct bare_relay *relay, const struct link_address *to, const uint8_t *bytes,
                     size_t size)
{
    (void)to;
    send(((struct site *)relay)->socket, bytes, size, 0);
}

static void act_as_sign(struct bare_relay *relay, const uint8_t *poll, size_t size)
{
    struct site *site = (struct site *)relay;
    (void)size;
    mdu_write_status(site->answer, poll, site->count++);
    site->has_answer = true;
}

static void run(void *owner, uint64_t now_us)
{
    struct site *site = owner;
    uint64_t next_us = exchange_run(site->relay.exchange, now_us);
    if (site->has_answer) {
        site->has_answer = false;
        struct port_input input = {.bytes = {site->answer, sizeof site->answer}};
        exchange_receive(site->relay.port, &input, now_us);
        next_us = now_us;
    }
    timers_set(&site->swarm->timers, &site->timer, next_us);
}

static void start(struct site *site, struct swarm *swarm, unsigned number)
{
    struct sockaddr_in centre = {.sin_family = AF_INET,
                                 .sin_port = htons(swarm->centre.port),
                                 .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    *site = (struct site){
        .relay = {.random = &swarm->random, .written = act_as_sign, .transmit = transmit},
        .swarm = swarm,
        .timer = {.fire = run, .owner = site},
        .socket = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0),
    };
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = site};
    must(site->socket >= 0 && !connect(site->socket, (struct sockaddr *)&centre, sizeof centre) &&
             !epoll_ctl(swarm->epoll, EPOLL_CTL_ADD, site->socket, &event) &&
             timers_join(&swarm->timers),
         "a site's socket");
    bare_relay_start_site(&site->relay, number, "udp = 127.0.0.1:1", loop_now_us());
    link_peer_suggest_address(site->relay.first_peer, site->relay.medium, &swarm->centre,
                              loop_now_us());
    run(site, loop_now_us());
}

static void receive(struct site *site)
{
    uint8_t packet[LINK_MAX_MTU];
    ssize_t size = recv(site->socket, packet, sizeof packet, 0);
    if (size > 0)
        link_receive(site->relay.medium, &site->swarm->centre, packet, (size_t)size, loop_now_us());
    run(site, loop_now_us());
}

/* False when the input has closed. */
static bool turn(struct swarm *swarm, bool hurry)
{
    struct epoll_event events[64];
    uint64_t wait_us = sub_saturating(timers_run(&swarm->timers, loop_now_us()), loop_now_us());
    int count =
        epoll_wait(swarm->epoll, events, 64, (int)min_u64(wait_us / 1000 + 1, hurry ? 0 : 1000));
    for (int i = 0; i < count; i++) {
        if (!events[i].data.ptr)
            return false;
        receive(events[i].data.ptr);
    }
    return true;
}

int main(int argc, char **argv)
{
    must(argc == 3 && sodium_init() >= 0, "usage: bench-sites COUNT CENTRE_PORT");
    unsigned count = (unsigned)strtoul(argv[1], NULL, 10);
    struct swarm swarm = {.centre = network_address((uint16_t)strtoul(argv[2], NULL, 10)),
                          .epoll = epoll_create1(0)};
    static struct site sites[CONFIG_MAX_PEERS];
    must(count <= CONFIG_MAX_PEERS && !epoll_ctl(swarm.epoll, EPOLL_CTL_ADD, STDIN_FILENO,
                                                 &(struct epoll_event){.events = EPOLLIN}),
         "the input");
    for (unsigned started = 0; turn(&swarm, started < count);)
        for (int i = 0; i < STARTS_PER_TURN && started < count; i++, started++)
            start(&sites[started], &swarm, started + 1);
    return EXIT_SUCCESS;
}
