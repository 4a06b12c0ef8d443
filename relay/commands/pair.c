#include "relay/cli/command.h"
#include "relay/config/file.h"
#include "relay/tools/pairing/pairing.h"
#include "relay/tools/pairing/sheet.h"

#include <getopt.h>

extern const struct command pair_command;

/* Options other than wishes. A wish's code is FIRST_WISH plus its number. */
enum { FROM = 256, CENTRE_NAME, CENTRE_ID, REPLACE, NEW_KEY, FIRST_WISH };

static const struct option own_options[] = {
    {"config", required_argument, NULL, 'c'},
    {"output", required_argument, NULL, 'o'},
    {"from", required_argument, NULL, FROM},
    {"center", required_argument, NULL, FIRST_WISH + WISH_CENTRE},
    {"centre-name", required_argument, NULL, CENTRE_NAME},
    {"centre-id", required_argument, NULL, CENTRE_ID},
    {"replace", no_argument, NULL, REPLACE},
    {"new-key", no_argument, NULL, NEW_KEY},
};

enum { OWN_OPTION_COUNT = sizeof own_options / sizeof *own_options };

struct pair_request {
    struct pairing_settings settings;
    const char *sheet_path;
    struct wishes wishes;
};

static const char **field_of(struct pair_request *request, int code)
{
    switch (code) {
    case 'c':
        return &request->settings.centre_path;
    case 'o':
        return &request->settings.site_path;
    case FROM:
        return &request->sheet_path;
    case CENTRE_NAME:
        return &request->settings.centre_name;
    case CENTRE_ID:
        return &request->settings.centre_id;
    default:
        return &request->wishes.values[code - FIRST_WISH];
    }
}

static int take_option(struct pair_request *request, const struct option *options, int code)
{
    if (code == REPLACE || code == NEW_KEY) {
        *(code == REPLACE ? &request->settings.replaces : &request->settings.wants_new_key) = true;
        return EXIT_DONE;
    }
    while (options->val != code)
        options++;
    if (!wish_fits_on_a_line(optarg))
        return command_misused(&pair_command, "--%s needs a value without quotes or line breaks",
                               options->name);
    if (*field_of(request, code))
        return command_misused(&pair_command, "--%s is given twice", options->name);
    *field_of(request, code) = optarg;
    return EXIT_DONE;
}

static int parse_arguments(struct pair_request *request, int argc, char **argv)
{
    struct option options[WISH_COUNT + OWN_OPTION_COUNT + 1] = {0};
    for (int i = 0; i < WISH_COUNT + OWN_OPTION_COUNT; i++)
        options[i] = i < WISH_COUNT ? (struct option){wish_kinds[i].name, required_argument, NULL,
                                                      FIRST_WISH + i}
                                    : own_options[i - WISH_COUNT];
    for (int code; (code = command_option(&pair_command, argc, argv, "c:o:", options)) != -1;)
        if (code == '?' || take_option(request, options, code) != EXIT_DONE)
            return EXIT_USAGE;
    const char **name = &request->wishes.values[WISH_NAME];
    if (optind < argc && !*name && wish_fits_on_a_line(argv[optind]))
        *name = argv[optind++];
    if (optind < argc)
        return command_misused(&pair_command, "unexpected \"%s\"; list several sites with --from",
                               argv[optind]);
    if (request->sheet_path && *name)
        return command_misused(&pair_command, "with --from, the names come from the spreadsheet");
    if (request->sheet_path)
        request->settings.site_folder = request->settings.site_path;
    return EXIT_DONE;
}

static void read_sheet(const char *path, struct sheet *sheet, struct complaints *complaints)
{
    struct file_text content;
    struct stat status;
    const char *why_not = file_read(path, CONFIG_MAX_FILE, &content, &status);
    if (why_not)
        complain(complaints, 0, "cannot read it: %s", why_not);
    else
        sheet_parse(sheet, content.bytes, content.size, complaints);
    file_text_free(&content);
}

/* The options hold for each row that leaves their cell empty. After a bad row it goes on, so that
 * one run shows every mistake. */
static void add_rows(struct pairing *pairing, const struct sheet *sheet,
                     const struct wishes *options, const struct complaints *complaints)
{
    for (size_t i = 0; i < sheet->row_count && !complaints_are_full(complaints); i++) {
        struct wishes row = sheet->rows[i];
        for (enum wish wish = 0; wish < WISH_COUNT; wish++)
            row.values[wish] = row.values[wish] ? row.values[wish] : options->values[wish];
        pairing_add(pairing, &row);
    }
}

static int run(int argc, char **argv)
{
    struct pair_request request = {0};
    if (parse_arguments(&request, argc, argv) != EXIT_DONE)
        return EXIT_USAGE;
    struct complaints complaints = {.path =
                                        request.sheet_path ? request.sheet_path : "farwire pair"};
    struct sheet sheet = {0};
    if (request.sheet_path)
        read_sheet(request.sheet_path, &sheet, &complaints);

    struct pairing *pairing =
        complaints.errors ? NULL : pairing_open(&request.settings, &complaints);
    if (pairing && request.sheet_path)
        add_rows(pairing, &sheet, &request.wishes, &complaints);
    else if (pairing)
        pairing_add(pairing, &request.wishes);
    int status = pairing_finish(pairing, &pair_command, &complaints);
    sheet_free(&sheet);
    return status;
}

const struct command pair_command = {
    .name = "pair",
    .summary = "Add or extend sites in the centre's file, and write their files",
    .help =
        "Usage: farwire pair [SITE] [OPTION...]\n"
        "       farwire pair --from FILE [OPTION...]\n"
        "\n"
        "Writes SITE.conf and adds the site to the centre's file, with a fresh key, an id and a\n"
        "route, then says what to copy where. The centre's file is created if need be; otherwise\n"
        "all that is in it stays, and the new site follows its settings. The site lets the centre\n"
        "watch and configure it. For a site that is paired, it adds to both files what they lack,\n"
        "such as a sensor or a link, and keeps the key. Either every file changes or none.\n"
        "\n"
        "Give --centre for UDP, --tcp, --radio, or several, which back each other up in that\n"
        "order. With none, a first pair is set up for a trial on this machine.\n"
        "\n"
        "Options:\n"
        "  -c, --config FILE     the centre's file (" DEFAULT_CONFIG_PATH " if it exists,\n"
        "                        else " PAIRING_LOCAL_CENTRE ")\n"
        "  -o, --output FILE     the site's file (SITE.conf); with --from, a folder for them\n"
        "  --from FILE           a spreadsheet saved as CSV, with a row for each site or sensor;\n"
        "                        its columns are \"name\" and these options\n"
        "  --centre HOST[:PORT]  where the site reaches the centre over UDP (port 8881)\n"
        "  --tcp HOST[:PORT]     the same over TCP, for networks that block UDP\n"
        "  --via PEER            behind this repeater, whose PEER.conf must be here; the options\n"
        "                        for links then mean the repeater's\n"
        "  --protocol NAME       what the equipment speaks (as at the centre, else mdu), or none\n"
        "  --site-protocol NAME  the same at the site, where it differs\n"
        "  --address LIST        its addresses, as 0x33 or 1-9,200 (all, for a port's first site)\n"
        "  --site-address N      what the first of them is at the site, where it differs\n"
        "  --device DEVICE       where the master is, at the centre (a free /dev/ttyUSBn)\n"
        "  --site-device DEVICE  where the equipment is, at the site (likewise)\n"
        "  --serial SETTINGS     their line settings, as \"19200 8N1\" (the protocol's)\n"
        "  --port NAME           the centre's port, old or new (the first that suits)\n"
        "  --id NUMBER           the site's id (the highest so far, plus one)\n"
        "  --replace             for a new box: write the site's file afresh if it is not here,\n"
        "                        and let --site-device move a port\n"
        "  --new-key             replace the pair's key in both files\n"
        "  --centre-name NAME    the name of a new centre (centre), as for a site's second one\n"
        "  --centre-id NUMBER    its id (1, or 65535 with --centre-name)\n"
        "  --radio DEVICE        the centre's radio modem\n"
        "  --site-radio DEVICE   the site's (the same as the centre's)\n"
        "  --modem KIND          tnc, rnode, meshcore or ebyte: writes settings that suit it\n"
        "  --framing KIND        for other modems: kiss for packets, stream for transparent ones\n"
        "  --radio-serial S      the line settings of the cable to the modem\n"
        "  --radio-flow KIND     rts-cts, if the modem holds the relay back\n"
        "\n"
        "These set the keys of their names at both ends, which farwire.conf(5) explains:\n"
        "  --air-rate BITS, --key-up TIME, --overhead BYTES, --mtu BYTES, --turnaround TIME\n"
        "  --duty-cycle SHARE, --max-burst TIME, --lora RATE, --frequency HZ, --power DBM\n"
        "  --callsign CALL, --init TEXT, --kiss-port N, --txdelay TIME\n"
        "  --address-offset N, --address-format F, --max-frame BYTES\n"
        "\n"
        "Example:\n"
        "  farwire pair sign-12 --centre centre.example.org --address 0x33\n"
        "  farwire pair sign-12 --protocol umb --site-device /dev/ttyUSB1\n"
        "  farwire pair mast --protocol umb --radio /dev/ttyACM0 --modem rnode\n"
        "  farwire pair --from signs.csv --centre centre.example.org\n",
    .run = run,
};
