#include "relay/cli/command.h"
#include "relay/config/file.h"
#include "relay/tools/pairing/pairing.h"

#include <ctype.h>
#include <getopt.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define LOCAL_CENTRE_PATH "centre.conf"

extern const struct command pair_command;

struct request {
    const char *centre_path, *site_path;
    struct pairing_wishes wishes;
};

#define WISH(member) .offset = offsetof(struct request, wishes.member)

/* An option fills either a field of the request, or a key that both ends share. */
static const struct pair_option {
    const char *name;
    size_t offset;
    const char *radio_key, *port_key;
} OPTIONS[] = {
    {"config", .offset = offsetof(struct request, centre_path)},
    {"output", .offset = offsetof(struct request, site_path)},
    {"id", WISH(id)},
    {"centre", WISH(centre_address)},
    {"center", WISH(centre_address)},
    {"radio", WISH(radio)},
    {"site-radio", WISH(site_radio)},
    {"port", WISH(port)},
    {"protocol", WISH(protocol)},
    {"device", WISH(device)},
    {"site-device", WISH(site_device)},
    {"address", WISH(addresses)},
    {"serial", .port_key = "serial"},
    {"address-offset", .port_key = "address-offset"},
    {"address-format", .port_key = "address-format"},
    {"radio-serial", .radio_key = "serial"},
    {"framing", .radio_key = "framing"},
    {"callsign", .radio_key = "callsign"},
    {"mtu", .radio_key = "mtu"},
    {"air-rate", .radio_key = "air-rate"},
    {"key-up", .radio_key = "key-up"},
    {"overhead", .radio_key = "overhead"},
    {"duty-cycle", .radio_key = "duty-cycle"},
};

enum { OPTION_COUNT = sizeof OPTIONS / sizeof *OPTIONS, FIRST_OPTION = 256 };

static bool fits_on_a_line(const char *text)
{
    for (const char *c = text; *c; c++)
        if (iscntrl((unsigned char)*c) || *c == '"')
            return false;
    return *text != '\0';
}

static int take_option(struct request *request, const struct pair_option *option, const char *value)
{
    struct pairing_wishes *wishes = &request->wishes;
    const char *key = option->radio_key ? option->radio_key : option->port_key;
    if (!fits_on_a_line(value))
        return command_misused(&pair_command, "--%s needs a value without quotes or line breaks",
                               option->name);
    if (!key) {
        const char **field = (void *)((char *)request + option->offset);
        if (*field)
            return command_misused(&pair_command, "--%s is given twice", option->name);
        *field = value;
    } else if (wishes->setting_count < PAIRING_MAX_SETTINGS) {
        wishes->settings[wishes->setting_count++] =
            (struct shared_setting){option->radio_key != NULL, key, value};
    } else {
        return command_misused(&pair_command, "--%s is given twice", option->name);
    }
    return EXIT_DONE;
}

static int parse_arguments(struct request *request, int argc, char **argv)
{
    struct option options[OPTION_COUNT + 1] = {0};
    for (int i = 0; i < OPTION_COUNT; i++)
        options[i] = (struct option){OPTIONS[i].name, required_argument, NULL, FIRST_OPTION + i};
    for (int code; (code = command_option(&pair_command, argc, argv, "c:o:", options)) != -1;) {
        int index = code == 'c' ? 0 : code == 'o' ? 1 : code - FIRST_OPTION;
        if (index < 0 || take_option(request, &OPTIONS[index], optarg) != EXIT_DONE)
            return EXIT_USAGE;
    }
    if (optind < argc && fits_on_a_line(argv[optind]))
        request->wishes.site = argv[optind++];
    if (optind < argc)
        return command_misused(&pair_command, "unexpected \"%s\"; it pairs one site at a time",
                               argv[optind]);
    return EXIT_DONE;
}

static void print_result(const struct pairing_plan *plan, const struct request *request,
                         bool centre_is_new)
{
    printf("Paired %s (id %u) with %s.\n", plan->site, (unsigned)plan->id, plan->centre->name);
    printf("  %s (%s): %s master on %s, route %s\n", request->centre_path,
           centre_is_new ? "new" : "extended", plan->protocol->name, plan->device, plan->addresses);
    printf("  %s (new): equipment on %s\n", request->site_path, plan->site_device);
    if (plan->address_is_guessed)
        printf("\nNo --address was given, so only address %s goes to %s. If its equipment has\n"
               "another, correct the route in %s.\n",
               plan->addresses, plan->site, request->centre_path);
}

static void print_trial_steps(const struct request *request)
{
    printf("\nBoth ends are set up for this machine; for a real site, give --centre HOST or\n"
           "--radio DEVICE. Run each in a terminal of its own:\n"
           "  farwire run -c %s\n"
           "  farwire run -c %s\n",
           request->centre_path, request->site_path);
}

static void print_installation(const char *where, const char *path)
{
    printf("\nCopy %s to %s, privately, since it holds a key. There, either\n"
           "  farwire run -c %s\n"
           "or, for the service,\n"
           "  sudo install -m 640 -g " SERVICE_GROUP " %s " DEFAULT_CONFIG_PATH "\n"
           "  sudo systemctl reload-or-restart farwire\n",
           path, where, basename(path), basename(path));
}

static void print_next_steps(const struct pairing_plan *plan, const struct request *request)
{
    if (plan->is_local) {
        print_trial_steps(request);
        return;
    }
    print_installation("the site", request->site_path);
    if (strcmp(request->centre_path, DEFAULT_CONFIG_PATH) != 0)
        print_installation("the centre", request->centre_path);
    else
        puts("\nHere at the centre:\n  sudo systemctl reload-or-restart farwire");
    if (*plan->udp.name)
        printf("\nThe site calls %s on UDP port %u: let that through the centre's firewall.\n",
               plan->centre_address.host, plan->centre_address.port);
}

static int pair_with(const struct pairing_centre *centre, struct request request,
                     struct complaints *complaints)
{
    struct pairing_plan plan = {.wishes = &request.wishes,
                                .centre = centre->config,
                                .document = &centre->document,
                                .complaints = complaints};
    pairing_plan(&plan);
    char site_path[CONFIG_NAME_SIZE + sizeof ".conf"];
    snprintf(site_path, sizeof site_path, "%s.conf", plan.site);
    request.site_path = request.site_path ? request.site_path : site_path;

    enum pairing_outcome outcome =
        complaints->errors ? PAIRING_REFUSED : pairing_write(&plan, centre, request.site_path);
    if (outcome == PAIRING_DONE) {
        print_result(&plan, &request, centre->is_new);
        print_next_steps(&plan, &request);
    }
    pairing_plan_clear(&plan);
    return outcome == PAIRING_DONE     ? EXIT_DONE
           : outcome == PAIRING_FAILED ? EXIT_FAILED
                                       : EXIT_USAGE;
}

static int run(int argc, char **argv)
{
    struct request request = {0};
    if (parse_arguments(&request, argc, argv) != EXIT_DONE)
        return EXIT_USAGE;
    if (!request.centre_path)
        request.centre_path =
            access(DEFAULT_CONFIG_PATH, F_OK) == 0 ? DEFAULT_CONFIG_PATH : LOCAL_CENTRE_PATH;

    struct complaints complaints = {.path = "farwire pair"};
    struct pairing_centre centre;
    int status = EXIT_USAGE;
    if (pairing_open_centre(&centre, request.centre_path, &complaints))
        status = pair_with(&centre, request, &complaints);
    pairing_close_centre(&centre);
    complaints_report(&complaints, NULL);
    if (status != EXIT_DONE)
        command_failed(&pair_command, "no file was changed");
    return status;
}

const struct command pair_command = {
    .name = "pair",
    .summary = "Add a site to the centre's file, and write the site's file",
    .help =
        "Usage: farwire pair [SITE] [OPTION...]\n"
        "\n"
        "Writes SITE.conf and adds the site to the centre's file, with a fresh key, an id and a\n"
        "route, then says what to copy where. The centre's file is created if need be; otherwise\n"
        "all that is in it stays, and the new site follows its settings. No key is ever\n"
        "overwritten. The site lets the centre manage it.\n"
        "\n"
        "Give --centre for IP, --radio for radio, or both for a radio that backs up IP. With\n"
        "neither, a first pair is set up for a trial on this machine, with virtual serial ports.\n"
        "\n"
        "Options:\n"
        "  -c, --config FILE     the centre's file (" DEFAULT_CONFIG_PATH " if it exists,\n"
        "                        else " LOCAL_CENTRE_PATH ")\n"
        "  -o, --output FILE     the site's file (SITE.conf)\n"
        "  --centre HOST[:PORT]  where the site reaches the centre over UDP (port 8881)\n"
        "  --protocol NAME       what the equipment speaks (as at the centre, else mdu)\n"
        "  --address LIST        the equipment's addresses, as 0x33 or 1-9,200 (all, for a\n"
        "                        port's first site; else the site's id)\n"
        "  --device DEVICE       where the master is, at the centre (a free /dev/ttyUSBn)\n"
        "  --site-device DEVICE  where the equipment is, at the site (likewise)\n"
        "  --serial SETTINGS     their line settings, as \"19200 8N1\" (the protocol's)\n"
        "  --port NAME           the centre's port, old or new (the first that suits)\n"
        "  --id NUMBER           the site's id (the highest so far, plus one)\n"
        "  --address-offset N    for uni, where in a frame the address is\n"
        "  --address-format F    for uni and iec101: u8, u16le or u16be\n"
        "  --radio DEVICE        the centre's radio modem\n"
        "  --site-radio DEVICE   the site's (the same as the centre's)\n"
        "  --framing KIND        kiss for a packet modem or TNC, stream for a transparent modem\n"
        "  --radio-serial S      the line settings of the cable to the modem\n"
        "  --air-rate BITS       the radio's bits per second; this and the next five set the\n"
        "                        [link] keys of their names at both ends\n"
        "  --key-up TIME         how long the transmitter takes to start\n"
        "  --mtu BYTES           the longest packet\n"
        "  --overhead BYTES      what the modem adds to a packet\n"
        "  --duty-cycle SHARE    how much of an hour a relay may transmit\n"
        "  --callsign CALL       wrap KISS packets in AX.25 frames from this station\n"
        "\n"
        "Example:\n"
        "  farwire pair sign-12 --centre centre.example.org --address 0x33\n"
        "  farwire pair sign-13 --address 0x34\n"
        "  farwire pair mast --protocol umb --radio /dev/ttyS1 --framing stream --air-rate 9600\n",
    .run = run,
};
