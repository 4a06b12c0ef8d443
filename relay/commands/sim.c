#include "protocols/equipment/model.h"
#include "relay/io/loop.h"
#include "relay/io/wall_clock.h"
#include "relay/render/render.h"
#include "relay/tools/commissioning/arguments.h"
#include "relay/tools/commissioning/simulation.h"

#include <stdio.h>
#include <time.h>

extern const struct command sim_command;

enum { OPTION_SEED = OPTION_FIRST_OWN, OPTION_DELAY, OPTION_FAULTS, OPTION_STREAM };

struct sim {
    struct arguments arguments;
    struct sim_bus_settings slaves;
    uint32_t addresses[SIM_BUS_MAX_SLAVES];
    bool verbose, failed;
    struct loop *loop;
    struct dialogue dialogue;
};

static void show(const char *label, const char *text)
{
    char clock[WALL_CLOCK_TEXT_SIZE];
    printf("%s %-7s %s\n", wall_clock_local(wall_clock_us(), clock), label, text);
    fflush(stdout);
}

static void on_traffic(void *user, enum frame_origin origin, struct frame frame)
{
    struct sim *sim = user;
    struct frame_context context = telegram_context(origin);
    struct description description;
    char line[REPORT_LINE_SIZE];
    description_make(&description, sim->slaves.protocol, frame, &context, &sim->dialogue);
    report_line(&description, line, sizeof line);
    show(origin == FROM_MASTER ? "heard" : "sent", line);
}

static void on_damage(void *user, const char *text)
{
    (void)user;
    show("dropped", text);
}

static void on_up(void *user)
{
    const struct sim *sim = user;
    const struct protocol *protocol = sim->slaves.protocol;
    char usual[TELEGRAM_ADDRESS_SIZE];
    printf("Simulated %s", protocol->model->equipment);
    if (protocol->max_address)
        printf(" at address %s", sim->arguments.addresses
                                     ? sim->arguments.addresses
                                     : telegram_address(protocol, sim->addresses[0], usual));
    printf(" is ready on %s. Ctrl-C stops it.\n", sim->arguments.cable.device.text);
    fflush(stdout);
}

static void on_lost(void *user, const char *why)
{
    (void)user;
    command_failed(&sim_command, "%s", why);
}

static void on_failed(void *user, const char *why)
{
    struct sim *sim = user;
    command_failed(&sim_command, "%s", why);
    sim->failed = true;
    loop_stop(sim->loop);
}

static int simulate(struct sim *sim)
{
    sim->loop = loop_new();
    if (!sim->loop)
        return command_failed(&sim_command, "cannot start the event loop");
    struct simulation_listener listener = {.cable = {sim, on_up, on_lost, on_failed},
                                           .traffic = sim->verbose ? on_traffic : NULL,
                                           .damage = sim->verbose ? on_damage : NULL};
    struct simulation *simulation =
        simulation_new(sim->loop, &sim->arguments.cable, &sim->slaves, &listener);
    if (simulation)
        loop_run(sim->loop);
    else
        on_failed(sim, "out of memory");
    simulation_free(simulation);
    loop_free(sim->loop);
    return sim->failed ? EXIT_FAILED : EXIT_DONE;
}

static bool take_option(struct sim *sim, int code)
{
    switch (code) {
    case OPTION_SEED:
        return option_number(&sim_command, "--seed", 0, UINT32_MAX, &sim->slaves.seed);
    case OPTION_DELAY:
        return option_duration(&sim_command, "--delay", "0", "10min", &sim->slaves.delay_us);
    case OPTION_FAULTS:
        return option_share(&sim_command, "--faults", &sim->slaves.fault_share);
    case OPTION_STREAM:
        return option_duration(&sim_command, "--stream", "25ms", "5s", &sim->slaves.stream_us);
    case 'v':
        sim->verbose = true;
        return true;
    default:
        return arguments_take(&sim->arguments, code);
    }
}

static bool can_be_simulated(const struct protocol *protocol)
{
    return protocol->model;
}

static bool complete_settings(struct sim *sim)
{
    const struct cable_settings *cable = &sim->arguments.cable;
    const struct sim_model *model = cable->protocol->model;
    struct address_range possible = {model->first_address, model->last_address};
    struct number_list list = {sim->addresses, SIM_BUS_MAX_SLAVES, 0};
    if (sim->slaves.stream_us && !model->streams)
        return !command_misused(&sim_command, "--stream is not for %s", cable->protocol->name);
    if (!sim->arguments.addresses)
        list.numbers[list.count++] = model->usual_address;
    else if (!option_list(&sim_command, "--address", sim->arguments.addresses, possible, &list))
        return false;
    sim->slaves.protocol = cable->protocol;
    sim->slaves.addresses = list.numbers;
    sim->slaves.address_count = list.count;
    sim->slaves.baud = cable->device.serial.baud;
    sim->slaves.unix_time = (uint32_t)time(NULL);
    return true;
}

static bool read_options(struct sim *sim, int argc, char **argv)
{
    static const struct option options[] = {
        CABLE_OPTIONS,
        {"seed", required_argument, NULL, OPTION_SEED},
        {"delay", required_argument, NULL, OPTION_DELAY},
        {"faults", required_argument, NULL, OPTION_FAULTS},
        {"stream", required_argument, NULL, OPTION_STREAM},
        {"verbose", no_argument, NULL, 'v'},
        {0},
    };
    for (int code;
         (code = command_option(&sim_command, argc, argv, CABLE_LETTERS "v", options)) != -1;)
        if (!take_option(sim, code))
            return false;
    return arguments_finish(&sim->arguments, argv + optind, can_be_simulated) &&
           complete_settings(sim);
}

static int run(int argc, char **argv)
{
    struct sim sim = {.arguments.command = &sim_command,
                      .slaves = {.seed = 1, .delay_us = SIM_BUS_USUAL_DELAY}};
    int status = read_options(&sim, argc, argv) ? simulate(&sim) : EXIT_USAGE;
    arguments_clear(&sim.arguments);
    return status;
}

static bool usual_address(const struct protocol *protocol, uint32_t *address)
{
    *address = protocol->model ? protocol->model->usual_address : 0;
    return protocol->model != NULL;
}

static void list_protocols(FILE *out)
{
    report_protocols(out, usual_address);
}

const struct command sim_command = {
    .name = "sim",
    .summary = "Act as a slave: play a sign or a sensor",
    .help = "Usage: farwire sim PROTOCOL DEVICE [OPTION...]\n"
            "\n"
            "Plays equipment until it is stopped, with values that drift like the weather. DEVICE\n"
            "is as for \"farwire poll\". A UMB address's class decides the kind of sensor: 1xxxh\n"
            "road, 2xxxh rain, 3xxxh visibility, 7xxxh weather station, 8xxxh wind, Axxxh mobile\n"
            "road. Address 0 is an OPUS20 logger.\n"
            "\n"
            "Options:\n"
            "  -a, --address LIST  the slaves to play, such as 1-3,9 (the protocol's usual one)\n"
            "  --seed N            picks the weather; the same seed gives the same weather (1)\n"
            "  --delay DURATION    before each reply (what such equipment usually takes)\n"
            "  --faults SHARE      of the measurements fail, each in its protocol's way (0%)\n"
            "  --stream DURATION   md30: send data at this interval from power-on (off)\n"
            "  -v, --verbose       print every frame that comes or goes\n" CABLE_HELP "\n"
            "Example:\n"
            "  farwire sim umb pty:/tmp/station &\n"
            "  farwire poll umb /tmp/station\n",
    .more_help = list_protocols,
    .run = run,
};
