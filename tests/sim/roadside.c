#include "tests/sim/roadside.h"

#include <stdio.h>
#include <string.h>

#define MASTER_TIMEOUT_US MILLISECONDS(900)
#define EXPIRE_US SECONDS(2)
#define EXPIRE "expire = 2s\n"
#define SLACK_US MILLISECONDS(100)
/* A reply is as old as its request may be, the slave's time and its own way back. */
#define REPLY_LIFE_US (2 * EXPIRE_US + SECONDS(1))

enum service { BUS, SIGN, METER, DETECTOR, SERVICE_COUNT };
enum { PIPE_COUNT = 3, PIPE_BURST = 24 };

static const char *const port_names[] = {"bus", "sign", "meter", "detector"};

struct roadside_master {
    struct roadside *roadside;
    enum service service;
    uint8_t centre;
    struct gear *gear;
    struct actor *actor;
    struct ledger ledger;
    uint64_t count, due_us, question; /* the digest of its last request */
    uint64_t answered_us[DISTRICT_MOST_SITES + 1];
};

struct roadside_slave {
    struct roadside *roadside;
    enum service service;
    uint8_t address;
    struct ledger ledger;
    uint16_t reading;
    uint64_t
        reply_at_us; /* a further request makes it give up the reply that it was about to send */
    void (*after_command)(void *user, struct box *box);
    void *user;
};

/* One direction. Its bytes follow from their offset, and those that arrive must be some of them, in
 * their order. A wrong or doubled byte makes the search for it run past the last that was sent. */
struct roadside_pipe {
    struct roadside *roadside;
    struct box *box;
    struct gear *gear;
    uint64_t stream, sent, searched;
};

struct roadside {
    struct yard *yard;
    const struct district_settings *settings;
    struct district_tally *tally;
    struct roadside_master masters[ROADSIDE_CENTRES][SERVICE_COUNT];
    struct roadside_slave *slaves; /* SERVICE_COUNT for each site */
    struct roadside_pipe pipes[PIPE_COUNT][2];
    uint8_t rushed_site;
    uint64_t rush_until_us;
};

static uint32_t draw(const struct roadside *roadside, uint64_t bound)
{
    return random_below(network_random(roadside->yard->scene->network), (uint32_t)bound);
}

static uint64_t now_at(const struct roadside *roadside)
{
    return scene_now(roadside->yard->scene);
}

static struct box *site_box(const struct roadside *roadside, unsigned site)
{
    return &roadside->yard->boxes[ROADSIDE_CENTRES + site - 1];
}

static struct box *box_of(const struct roadside *roadside, const struct gear *gear)
{
    struct box *box = roadside->yard->boxes;
    while (box->relay != gear->jack->relay)
        box++;
    return box;
}

static struct roadside_slave *slave_at(const struct roadside *roadside, unsigned site,
                                       enum service service)
{
    return &roadside->slaves[(site - 1) * SERVICE_COUNT + service];
}

static void judge(struct roadside *roadside, const struct gear *gear, enum traffic_kind kind,
                  enum verdict verdict, const struct ledger_entry *entry)
{
    struct district_tally *tally = roadside->tally;
    if (verdict == VERDICT_GOOD)
        return;
    tally->faults_of[kind][verdict]++;
    if (!tally->faults++)
        snprintf(tally->first_fault, sizeof tally->first_fault,
                 "%s, seed %llu, at %llu us: %s wrote a frame to its port %s that was %s (%lld ms "
                 "past its time)",
                 roadside->settings->dialect->protocol,
                 (unsigned long long)roadside->settings->seed, (unsigned long long)now_at(roadside),
                 gear->jack->relay->name, gear->jack->name, verdict_name(verdict),
                 entry ? ((long long)now_at(roadside) - (long long)entry->stale_us) / 1000 : 0);
}

/* Frames. */

static const struct dialect *dialect_for(const struct roadside *roadside, enum service service)
{
    return service == BUS ? roadside->settings->dialect
                          : dialect_of(service == METER ? "modbus" : "mdu");
}

/* Texts that are alike travel as differences, which is where a wrong frame can be made. */
static struct bytes text_frame(enum frame_origin origin, uint8_t address, uint64_t number)
{
    static const char *const texts[] = {"ROAD CLOSED", "ROAD IS DRY", "SPEED 080  ", "ICE AHEAD  "};
    struct bytes message = {{address, origin == FROM_MASTER ? 0x20 : 0xA0}, 2};
    message.size += (size_t)snprintf((char *)message.data + 2, sizeof message.data - 2, "%s %06u",
                                     texts[number / 2 % 4], (unsigned)(number % 1000000));
    return dialect_rebuild("mdu", origin, message);
}

static struct bytes make_request(const struct roadside_master *master, uint8_t address)
{
    uint64_t number = master->count * ROADSIDE_CENTRES + master->centre;
    if (master->service == SIGN)
        return text_frame(FROM_MASTER, address, number);
    return dialect_request(dialect_for(master->roadside, master->service), address,
                           (uint16_t)(master->service == METER ? master->centre : number));
}

static struct bytes make_reply(struct roadside_slave *slave, struct frame request)
{
    const struct dialect *dialect = dialect_for(slave->roadside, slave->service);
    uint16_t number = ++slave->reading;
    if (slave->service == BUS)
        dialect_read(dialect, request, &(uint8_t){0}, &number);
    return slave->service == SIGN ? text_frame(FROM_SLAVE, slave->address, number)
                                  : dialect_reply(dialect, slave->address, number);
}

/* Slaves. */

struct roadside_reply {
    struct gear *gear;
    struct ledger_entry entry;
    uint8_t centre, size, bytes[64];
};

static void send_reply(void *user, const uint8_t *bytes, size_t size)
{
    struct roadside_slave *slave = user;
    struct roadside *roadside = slave->roadside;
    struct roadside_reply reply;
    memcpy(&reply, bytes, size);
    struct frame frame = {reply.bytes, reply.size};
    struct box *box = box_of(roadside, reply.gear);
    /* To a relay that has started since, this would be the answer to nothing that it knows of. */
    if (box->life != reply.entry.sender_life || slave->reply_at_us != now_at(roadside))
        return;
    ledger_send(&roadside->masters[reply.centre][slave->service].ledger, frame, reply.entry);
    box_write(box, reply.gear, frame);
}

static void hear_request(void *user, struct gear *gear, struct frame frame)
{
    struct roadside_slave *slave = user;
    struct roadside *roadside = slave->roadside;
    struct box *box = box_of(roadside, gear);
    const struct ledger_entry *entry;
    uint64_t now_us = now_at(roadside);
    enum verdict verdict = ledger_receive(&slave->ledger, frame, box->life, now_us, &entry);
    judge(roadside, gear, TRAFFIC_REQUEST, verdict, entry);
    if (!entry)
        return;

    struct bytes answer = make_reply(slave, frame);
    struct roadside_reply reply = {gear,
                                   {.sender = slave->address,
                                    .sender_life = box->life,
                                    .stale_us = now_us + REPLY_LIFE_US,
                                    .question = entry->digest},
                                   entry->sender,
                                   (uint8_t)answer.size,
                                   {0}};
    memcpy(reply.bytes, answer.data, answer.size);
    slave->reply_at_us = now_us + MILLISECONDS(1) + draw(roadside, MILLISECONDS(30));
    network_at(roadside->yard->scene->network, slave->reply_at_us, send_reply, slave,
               (const uint8_t *)&reply, sizeof reply);
    void (*after_command)(void *, struct box *) = slave->after_command;
    slave->after_command = NULL;
    if (after_command)
        after_command(slave->user, box);
}

/* Masters. */

/* Half of the traffic is the first sites', so that their counters wrap and their mishaps matter. */
static uint8_t pick_site(const struct roadside *roadside)
{
    unsigned sites = roadside->settings->sites;
    return (uint8_t)(1 + draw(roadside, draw(roadside, 2) ? sites : min_u64(sites, PIPE_COUNT)));
}

static bool is_rushed(const struct roadside_master *master)
{
    return master->service == SIGN && now_at(master->roadside) < master->roadside->rush_until_us;
}

static uint64_t pause_of(const struct roadside_master *master)
{
    return is_rushed(master) ? 1 : master->roadside->settings->poll_every_us;
}

static void hear_reply(void *user, struct gear *gear, struct frame frame)
{
    struct roadside_master *master = user;
    struct roadside *roadside = master->roadside;
    const struct ledger_entry *entry;
    enum verdict verdict = ledger_receive(&master->ledger, frame, box_of(roadside, gear)->life,
                                          now_at(roadside), &entry);
    bool is_late = entry && entry->question != master->question;
    if (is_late && !verdict &&
        protocol_named(dialect_for(roadside, master->service)->protocol)->drops_late_replies &&
        box_of(roadside, gear)->wakes_us + SLACK_US < now_at(roadside))
        verdict = VERDICT_STALE;
    judge(roadside, gear, master->service == DETECTOR ? TRAFFIC_REPORT : TRAFFIC_REPLY, verdict,
          entry);
    if (!entry || is_late)
        return;
    master->answered_us[entry->sender] = now_at(roadside);
    if (master->service == DETECTOR) {
        roadside->tally->reports++;
        return;
    }
    roadside->tally->answers++;
    master->due_us = now_at(roadside) + pause_of(master);
    actor_wake(master->actor);
}

static uint64_t run_master(void *user, uint64_t now_us)
{
    struct roadside_master *master = user;
    struct roadside *roadside = master->roadside;
    if (master->due_us > now_us)
        return master->due_us;
    master->count++;
    uint8_t site = is_rushed(master) ? roadside->rushed_site : pick_site(roadside);
    struct box *box = &roadside->yard->boxes[master->centre];
    struct bytes request = make_request(master, site);
    master->question = ledger_digest(FRAME_OF(request));

    const struct protocol *protocol =
        protocol_named(dialect_for(roadside, master->service)->protocol);
    struct frame_context context = sample_context(FROM_MASTER);
    ledger_send(
        &slave_at(roadside, site, master->service)->ledger, FRAME_OF(request),
        (struct ledger_entry){.sender = master->centre,
                              .sender_life = box->life,
                              .only_reads = protocol->inspect(FRAME_OF(request), &context).harmless,
                              .stale_us = now_us + EXPIRE_US + SLACK_US});
    box_write(box, master->gear, FRAME_OF(request));
    roadside->tally->polls++;
    return master->due_us = now_us + MASTER_TIMEOUT_US + pause_of(master);
}

/* Detectors and pipes, which nobody asks. */

static uint8_t pipe_byte(const struct roadside_pipe *pipe, uint64_t offset)
{
    return (uint8_t)random_next(&(struct random){pipe->stream << 48 ^ offset});
}

static void hear_pipe(void *user, struct gear *gear, struct frame frame)
{
    struct roadside_pipe *pipe = user;
    bool is_found = true;
    for (size_t i = 0; is_found && i < frame.size; i++)
        for (is_found = false; !is_found && pipe->searched < pipe->sent;)
            is_found = pipe_byte(pipe, pipe->searched++) == frame.bytes[i];
    pipe->roadside->tally->pipe_bytes += frame.size;
    judge(pipe->roadside, gear, TRAFFIC_PIPE, is_found ? VERDICT_GOOD : VERDICT_WRONG, NULL);
}

static void feed_pipe(struct roadside_pipe *pipe)
{
    uint8_t bytes[PIPE_BURST];
    size_t size = 1 + draw(pipe->roadside, PIPE_BURST);
    for (size_t i = 0; i < size; i++)
        bytes[i] = pipe_byte(pipe, pipe->sent++);
    box_write(pipe->box, pipe->gear, (struct frame){bytes, size});
}

static uint64_t speak_unasked(void *user, uint64_t now_us)
{
    struct roadside *roadside = user;
    uint8_t site = pick_site(roadside);
    struct box *box = site_box(roadside, site);
    struct bytes report =
        text_frame(FROM_SLAVE, site, ++slave_at(roadside, site, DETECTOR)->reading);
    ledger_send(&roadside->masters[0][DETECTOR].ledger, FRAME_OF(report),
                (struct ledger_entry){.sender = site,
                                      .sender_life = box->life,
                                      .stale_us = now_us + EXPIRE_US + SLACK_US});
    box_write(box, &box->relay->jacks[DETECTOR].gear[0], FRAME_OF(report));
    if (site <= PIPE_COUNT)
        feed_pipe(&roadside->pipes[site - 1][draw(roadside, 2)]);
    return now_us + MILLISECONDS(100) + draw(roadside, 2 * roadside->settings->poll_every_us);
}

/* Wiring. */

void roadside_wire(struct roadside *roadside, unsigned site, struct box *box)
{
    for (enum service service = 0; service < SERVICE_COUNT; service++) {
        struct gear *gear = relay_port(box->relay, port_names[service],
                                       "protocol = %s\nwired-to = slave\n" EXPIRE "%s",
                                       dialect_for(roadside, service)->protocol,
                                       service == DETECTOR ? "report-to = east" : "");
        gear->hear = hear_request;
        gear->user = slave_at(roadside, site, service);
    }
}

static void add_master(struct roadside *roadside, uint8_t centre, enum service service)
{
    const struct dialect *dialect = dialect_for(roadside, service);
    char routes[1500] = "";
    for (unsigned site = 1; site <= roadside->settings->sites; site++)
        snprintf(routes + strlen(routes), sizeof routes - strlen(routes), "route = %u s%u\n",
                 dialect->address_base + site, site);
    struct roadside_master *master = &roadside->masters[centre][service];
    *master = (struct roadside_master){.roadside = roadside, .service = service, .centre = centre};
    master->gear =
        relay_port(roadside->yard->boxes[centre].relay, port_names[service],
                   "protocol = %s\nwired-to = master\n" EXPIRE "%s", dialect->protocol, routes);
    master->gear->hear = hear_reply;
    master->gear->user = master;
    if (service != DETECTOR)
        master->actor = actor_new(roadside->yard->scene->network, run_master, master);
}

static void add_pipe(struct roadside *roadside, unsigned site)
{
    char name[CONFIG_NAME_SIZE];
    snprintf(name, sizeof name, "pipe-%u", site);
    struct box *boxes[2] = {roadside->yard->boxes, site_box(roadside, site)};
    struct gear *gear[2] = {
        relay_port(boxes[0]->relay, name, "protocol = async\nwired-to = master\nroute = * s%u",
                   site),
        relay_port(boxes[1]->relay, name, "protocol = async\nwired-to = slave\nreport-to = east")};
    for (unsigned from = 0; from < 2; from++) {
        struct roadside_pipe *pipe = &roadside->pipes[site - 1][from];
        *pipe =
            (struct roadside_pipe){roadside, boxes[from], gear[from], .stream = 2 * site + from};
        gear[!from]->hear = hear_pipe;
        gear[!from]->user = pipe;
    }
}

struct roadside *roadside_new(struct yard *yard, const struct district_settings *settings,
                              struct district_tally *tally)
{
    struct network *network = yard->scene->network;
    struct roadside *roadside = network_allocate(network, sizeof *roadside);
    roadside->yard = yard;
    roadside->settings = settings;
    roadside->tally = tally;
    roadside->slaves =
        network_allocate(network, sizeof *roadside->slaves * SERVICE_COUNT * settings->sites);
    for (enum service service = 0; service < SERVICE_COUNT; service++) {
        for (unsigned centre = 0; centre < ROADSIDE_CENTRES; centre++)
            add_master(roadside, (uint8_t)centre, service);
        for (unsigned site = 1; site <= settings->sites; site++)
            *slave_at(roadside, site, service) = (struct roadside_slave){
                .roadside = roadside, .service = service, .address = (uint8_t)site};
    }
    for (unsigned site = 1; site <= settings->sites; site++) {
        roadside_wire(roadside, site, site_box(roadside, site));
        if (site <= PIPE_COUNT)
            add_pipe(roadside, site);
    }
    actor_new(network, speak_unasked, roadside);
    return roadside;
}

void roadside_rush(struct roadside *roadside, unsigned site, uint64_t until_us)
{
    roadside->rushed_site = (uint8_t)site;
    roadside->rush_until_us = until_us;
    for (unsigned centre = 0; centre < ROADSIDE_CENTRES; centre++) {
        roadside->masters[centre][SIGN].due_us = 0;
        actor_wake(roadside->masters[centre][SIGN].actor);
    }
}

void roadside_await_command(struct roadside *roadside, unsigned site,
                            void (*then)(void *user, struct box *box), void *user)
{
    slave_at(roadside, site, SIGN)->after_command = then;
    slave_at(roadside, site, SIGN)->user = user;
}

bool roadside_all_answered(const struct roadside *roadside, uint64_t since_us)
{
    for (unsigned centre = 0; centre < ROADSIDE_CENTRES; centre++)
        for (enum service service = 0; service < (centre ? DETECTOR : SERVICE_COUNT); service++)
            for (unsigned site = 1; site <= roadside->settings->sites; site++)
                if (roadside->masters[centre][service].answered_us[site] < since_us)
                    return false;
    return true;
}
