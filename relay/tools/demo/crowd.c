#include "relay/tools/demo/crowd.h"

#include "link/base/units.h"
#include "link/channel.h"
#include "relay/render/style.h"
#include "relay/tools/demo/channel.h"

#include <sodium.h>

enum { COLUMNS = 70, ALARM_SIZE = 20, SHORT_SIZE = 4 };
enum crowd_scene { POLLS, STORM, BROADCAST, SCENES };
#define TICK_US MILLISECONDS(1)
#define THINK_US MILLISECONDS(20)
#define PATIENCE_US SECONDS(10)
#define QUIET_US MILLISECONDS(800)

struct crowd {
    struct demo_channel *channel;
    enum crowd_scene scene;
    unsigned asked; /* the site that owes a reply; 0: none */
    struct {
        uint64_t began_us, done_us;
        unsigned arrived;
    } scenes[SCENES];
};

static void take_message(void *user, unsigned radio, const struct link_delivery *delivery)
{
    struct crowd *crowd = user;
    (void)delivery;
    if (crowd->scene == POLLS && radio != CHANNEL_CENTRE) {
        crowd->asked = radio;
    } else {
        crowd->scenes[crowd->scene].arrived++;
        crowd->scenes[crowd->scene].done_us = channel_now_us(crowd->channel);
    }
}

/* Random content, so that compression does not flatter the picture. */
static struct link_message message_of(enum link_kind kind, uint8_t *bytes, size_t size)
{
    randombytes_buf(bytes, size);
    return (struct link_message){
        .bytes = bytes, .size = size, .kind = kind, .lifetime_us = PATIENCE_US};
}

static void send(const struct crowd *crowd, struct link_peer *to, enum link_kind kind, size_t size)
{
    uint8_t bytes[ALARM_SIZE];
    struct link_message message = message_of(kind, bytes, size);
    link_send(to, &message, channel_now_us(crowd->channel));
}

static void await_arrivals(struct crowd *crowd, unsigned count)
{
    uint64_t give_up_us = channel_now_us(crowd->channel) + PATIENCE_US;
    while (crowd->scenes[crowd->scene].arrived < count &&
           channel_now_us(crowd->channel) < give_up_us) {
        channel_run_for(crowd->channel, crowd->asked ? THINK_US : TICK_US);
        if (crowd->asked)
            send(crowd, channel_centre(crowd->channel, crowd->asked), LINK_REPLY, SHORT_SIZE);
        crowd->asked = 0;
    }
}

static uint64_t last_sound_us(const struct crowd *crowd)
{
    size_t count;
    const struct channel_burst *bursts = channel_bursts(crowd->channel, &count);
    return count ? bursts[count - 1].end_us : 0;
}

static void await_quiet(const struct crowd *crowd, uint64_t quiet_us, uint64_t patience_us)
{
    uint64_t give_up_us = channel_now_us(crowd->channel) + patience_us;
    do
        channel_run_for(crowd->channel, 10 * TICK_US);
    while (channel_now_us(crowd->channel) < min_u64(give_up_us, last_sound_us(crowd) + quiet_us));
}

static void play_polls(struct crowd *crowd)
{
    for (unsigned site = 1; site <= CHANNEL_SITES; site++) {
        send(crowd, channel_site(crowd->channel, site), LINK_REQUEST, SHORT_SIZE);
        await_arrivals(crowd, crowd->scenes[POLLS].arrived + 1);
    }
}

static void play_storm(struct crowd *crowd)
{
    for (unsigned site = 1; site <= CHANNEL_SITES; site++)
        send(crowd, channel_centre(crowd->channel, site), LINK_PLAIN, ALARM_SIZE);
    await_arrivals(crowd, CHANNEL_SITES);
}

static void play_broadcast(struct crowd *crowd)
{
    struct link_peer *sites[CHANNEL_SITES];
    uint8_t bytes[ALARM_SIZE];
    struct link_message message = message_of(LINK_PLAIN, bytes, sizeof bytes);
    for (unsigned site = 1; site <= CHANNEL_SITES; site++)
        sites[site - 1] = channel_site(crowd->channel, site);
    link_broadcast(sites, CHANNEL_SITES, &message, channel_now_us(crowd->channel));
    await_arrivals(crowd, CHANNEL_SITES);
}

static const struct {
    void (*play)(struct crowd *crowd);
    const char *title, *outcome, *explanation;
} script[SCENES] = {
    {play_polls, "polls", "polls were answered",
     "The centre asks each sign in turn, and only that sign answers."},
    {play_storm, "alarm storm", "alarms arrived",
     "All signs talk at once and collide. One gets a word through; then the centre\n"
     "  gives each a turn of its own, and acknowledges many in one packet."},
    {play_broadcast, "broadcast", "signs had the broadcast",
     "One signed transmission reaches all, and each confirms it in its turn."},
};

static void draw_row(const struct crowd *crowd, unsigned radio, uint64_t column_us)
{
    size_t count;
    const struct channel_burst *bursts = channel_bursts(crowd->channel, &count);
    uint64_t zero_us = crowd->scenes[0].began_us;
    bool colour = style_suits(stdout);
    char cells[COLUMNS] = {0};
    for (const struct channel_burst *burst = bursts; burst < bursts + count; burst++) {
        if (burst->radio != radio || burst->start_us < zero_us)
            continue;
        size_t last = (size_t)min_u64((burst->end_us - 1 - zero_us) / column_us, COLUMNS - 1);
        for (size_t i = (size_t)((burst->start_us - zero_us) / column_us); i <= last; i++)
            cells[i] = burst->collided || cells[i] == 'x' ? 'x' : '#';
    }
    if (radio == CHANNEL_CENTRE)
        printf("centre   ");
    else
        printf("sign %-4u", radio);
    for (size_t i = 0; i < COLUMNS; i++) {
        enum style style = !cells[i] ? STYLE_FAINT : cells[i] == 'x' ? STYLE_BAD : STYLE_GOOD;
        printf("%s%c%s", style_code(colour, style), cells[i] ? cells[i] : '.',
               style_code(colour, STYLE_PLAIN));
    }
    putchar('\n');
}

static void draw(const struct crowd *crowd)
{
    uint64_t zero_us = crowd->scenes[0].began_us;
    uint64_t column_us = sub_saturating(last_sound_us(crowd), zero_us) / COLUMNS + 1;
    int column = printf("%9s", "");
    for (enum crowd_scene scene = 0; scene < SCENES; scene++) {
        int start =
            9 + (int)min_u64((crowd->scenes[scene].began_us - zero_us) / column_us, COLUMNS);
        column += printf("%*s|%s", start > column ? start - column : 0, "", script[scene].title);
    }
    putchar('\n');
    for (unsigned radio = 0; radio < CHANNEL_RADIOS; radio++)
        draw_row(crowd, radio, column_us);
    printf("%9s# on the air   x collided   a column is %.0f ms\n\n", "", (double)column_us / 1e3);
}

/* Returns whether everything arrived. */
static bool sum_up(const struct crowd *crowd)
{
    bool complete = true;
    for (enum crowd_scene scene = 0; scene < SCENES; scene++) {
        unsigned arrived = crowd->scenes[scene].arrived;
        uint64_t taken_us =
            sub_saturating(crowd->scenes[scene].done_us, crowd->scenes[scene].began_us);
        printf("%u of %d %s in %.2f s.\n  %s\n", arrived, CHANNEL_SITES, script[scene].outcome,
               (double)taken_us / 1e6, script[scene].explanation);
        complete &= arrived == CHANNEL_SITES;
    }
    return complete;
}

int crowd_run(const struct command *command, double loss)
{
    struct crowd crowd = {0};
    crowd.channel = channel_new(loss, take_message, &crowd);
    if (!crowd.channel)
        return command_failed(command, "out of memory");
    printf("A centre and %d signs share one radio channel, at %u bit/s with %g%% loss.\n"
           "The signs cannot hear each other, and no radio listens before it talks.\n"
           "The link is farwire's own; the air and the clock are simulated.\n\n",
           CHANNEL_SITES, (unsigned)channel_modem.air_rate_bps, 100 * loss);
    await_quiet(&crowd, PATIENCE_US, MINUTES(2)); /* the handshakes */
    for (enum crowd_scene scene = 0; scene < SCENES; scene++) {
        crowd.scene = scene;
        crowd.scenes[scene].began_us = channel_now_us(crowd.channel);
        script[scene].play(&crowd);
        await_quiet(&crowd, QUIET_US, PATIENCE_US);
    }
    draw(&crowd);
    bool complete = sum_up(&crowd);
    channel_free(crowd.channel);
    fflush(stdout);
    return complete ? EXIT_DONE : command_failed(command, "some messages did not arrive");
}
