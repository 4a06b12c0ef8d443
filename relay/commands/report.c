#include "relay/cli/option.h"
#include "relay/render/render.h"
#include "relay/tools/history/inquiry.h"
#include "relay/tools/history/moment.h"
#include "relay/tools/history/table.h"

#include <time.h>

extern const struct command report_command;

enum report_format { REPORT_TEXT, REPORT_CSV, REPORT_JSON };

static const char *utc_text(int64_t time_s, char text[32])
{
    struct tm parts = {0};
    gmtime_r(&(time_t){(time_t)time_s}, &parts);
    strftime(text, 32, "%Y-%m-%d %H:%M", &parts);
    return text;
}

static void print_text(struct inquiry *inquiry, json_t *peers)
{
    char from[32], until[32];
    struct history_query span = history_span(&inquiry->database, &inquiry->query);
    if (!json_array_size(peers)) {
        fputs("Nothing was recorded in that time.\n", stderr);
        return;
    }
    printf("From %s to %s UTC\n\n", utc_text(span.from_s, from), utc_text(span.until_s, until));
    table_print_text(peers, stdout);
}

static void print_report(struct inquiry *inquiry, void *user)
{
    const enum report_format *format = user;
    json_t *peers = history_report(&inquiry->database, &inquiry->query);
    if (!peers)
        return;
    if (*format == REPORT_TEXT) {
        print_text(inquiry, peers);
    } else if (*format == REPORT_CSV) {
        table_print_csv(peers, stdout);
    } else {
        report_json_print(peers, stdout);
        putchar('\n');
    }
    json_decref(peers);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {INQUIRY_OPTIONS,
                                            {"month", required_argument, NULL, 'm'},
                                            {"csv", no_argument, NULL, 'v'},
                                            {"json", no_argument, NULL, 'j'},
                                            {0}};
    struct inquiry inquiry;
    inquiry_init(&inquiry, &report_command);
    bool csv = false, json = false, has_month = false;
    int64_t month_start_s = 0, month_end_s = 0, now_s = inquiry.query.now_s;
    parse_month(NULL, now_s, &month_start_s, &month_end_s);
    for (int letter; (letter = command_option(&report_command, argc, argv, "c:", options)) != -1;) {
        csv |= letter == 'v';
        json |= letter == 'j';
        has_month |= letter == 'm';
        if (letter == 'm'
                ? !option_fits(&report_command, "--month",
                               parse_month(optarg, now_s, &month_start_s, &month_end_s))
                : letter != 'v' && letter != 'j' && !inquiry_take_option(&inquiry, letter))
            return EXIT_USAGE;
    }
    if (optind < argc)
        return command_misused(&report_command, "unexpected \"%s\"; for a month, use --month",
                               argv[optind]);
    if (csv && json)
        return command_misused(&report_command, "give either --csv or --json");
    if (has_month && inquiry.has_since)
        return command_misused(&report_command, "give either --month or --since");
    if (!inquiry.has_since) {
        inquiry.query.from_s = month_start_s;
        inquiry.query.until_s = month_end_s;
    }
    enum report_format format = csv ? REPORT_CSV : json ? REPORT_JSON : REPORT_TEXT;
    return inquiry_run(&inquiry, print_report, &format);
}

const struct command report_command = {
    .name = "report",
    .summary = "Sum up each site's availability, polls and data for a month",
    .help = "Usage: farwire report [-c FILE] [--month YYYY-MM | --since TIME] [--csv | --json]\n"
            "\n"
            "Gives each peer's availability, outages, polls answered, air time and billable bytes\n"
            "(both ways, with IP headers), by link. Without options it covers this month; months\n"
            "are in UTC. The relay need not be running; if it is, the last minute may be missing.\n"
            "\n"
            "Options:\n" INQUIRY_HELP "  --month YYYY-MM  that month\n"
            "  --csv            for a spreadsheet\n"
            "  --json           an array with an object for each peer\n"
            "\n"
            "Example:\n"
            "  farwire report --month 2026-01 --csv > january.csv\n",
    .run = run,
};
