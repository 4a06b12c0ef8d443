#include "relay/client/capture.h"
#include "relay/client/client.h"
#include "relay/client/viewer.h"
#include "relay/config/values.h"
#include "relay/io/wall_clock.h"
#include "relay/render/style.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

extern const struct command monitor_command;

struct monitor {
    struct command_client client;
    struct management_request request;
    const char *capture_path; /* NULL: none; "-": stdout */
    struct viewer viewer;
};

static bool take_addresses(struct management_request *request, char *list)
{
    for (char *word; (word = strsep(&list, ","));) {
        if (request->range_count == REQUEST_MAX_RANGES) {
            command_misused(&monitor_command, "--address takes at most %d addresses or ranges",
                            REQUEST_MAX_RANGES);
            return false;
        }
        word += strspn(word, " ");
        const char *expected = parse_address_range(word, &request->ranges[request->range_count++]);
        if (expected) {
            command_misused(&monitor_command, "--address takes %s, not \"%s\"", expected, word);
            return false;
        }
    }
    return true;
}

static bool take_option(struct monitor *monitor, int letter)
{
    switch (letter) {
    case 'p':
        return client_take_name(&monitor->client, optarg, monitor->request.port);
    case 'e':
        return client_take_name(&monitor->client, optarg, monitor->request.peer);
    case 'a':
        return take_addresses(&monitor->request, optarg);
    case 'x':
        monitor->viewer.hex = true;
        return true;
    case 'w':
        monitor->capture_path = optarg;
        return true;
    default:
        return client_take_option(&monitor->client, letter);
    }
}

static bool open_capture(struct monitor *monitor)
{
    const char *path = monitor->capture_path;
    bool is_stdout = strcmp(path, "-") == 0;
    int fd = is_stdout ? STDOUT_FILENO : open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (is_stdout)
        monitor->viewer.out = NULL;
    monitor->viewer.capture_fd = fd;
    return (fd >= 0 && capture_begin(fd)) ||
           client_fail(&monitor->client, "cannot write %s: %s", path, strerror(errno));
}

static bool show(struct monitor *monitor, const struct management_record *record)
{
    /* Only now, so that a mistyped command leaves an earlier capture alone. */
    if (monitor->capture_path && monitor->viewer.capture_fd < 0 && !open_capture(monitor))
        return false;
    if (record->type == RECORD_WATCHING) {
        char name[VIEWER_NAME_SIZE];
        safe_text_from_utf8(record->name, strlen(record->name), name, sizeof name);
        fprintf(stderr, "Watching %s; Ctrl-C ends.\n", name);
    }
    return viewer_show(&monitor->viewer, record, wall_clock_us()) ||
           client_fail(&monitor->client, "cannot write: %s", strerror(errno));
}

/* Every line and block has been flushed, and this works even while a pipe is blocked. */
static void on_interrupt(int number)
{
    (void)number;
    _exit(EXIT_DONE);
}

static int watch(struct monitor *monitor)
{
    signal(SIGINT, on_interrupt);
    signal(SIGTERM, on_interrupt);
    struct management_record record;
    bool watching = client_ask(&monitor->client, &monitor->request);
    while (watching)
        watching = client_next(&monitor->client, CLIENT_NO_DEADLINE, &record) == CLIENT_RECORD &&
                   show(monitor, &record);
    return client_close(&monitor->client);
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {CLIENT_OPTION_CONFIG,
                                            CLIENT_OPTION_AT,
                                            {"port", required_argument, NULL, 'p'},
                                            {"peer", required_argument, NULL, 'e'},
                                            {"address", required_argument, NULL, 'a'},
                                            {"hex", no_argument, NULL, 'x'},
                                            {"pcap", required_argument, NULL, 'w'},
                                            {0}};
    struct monitor monitor = {
        .client = {.command = &monitor_command},
        .request = {.verb = VERB_MONITOR},
        .viewer = {.out = stdout, .capture_fd = -1, .colour = style_suits(stdout)},
    };
    for (int letter; (letter = command_option(&monitor_command, argc, argv, "c:", options)) != -1;)
        if (!take_option(&monitor, letter))
            return EXIT_USAGE;
    if (optind < argc)
        return command_misused(&monitor_command, "unexpected \"%s\"; to pick a port, use --port",
                               argv[optind]);
    return watch(&monitor);
}

const struct command monitor_command = {
    .name = "monitor",
    .summary = "Watch decoded frames and service messages as they pass",
    .help =
        "Usage: farwire monitor [-c FILE] [--at PEER] [OPTION...]\n"
        "\n"
        "Prints each frame that a port reads (->) or writes (<-), decoded, among the service\n"
        "messages (!), whatever the debugging level. A monitor that falls behind loses lines\n"
        "and says so; it never slows the relay.\n"
        "\n"
        "Options:\n" CLIENT_HELP_CONFIG CLIENT_HELP_AT "  --port PORT      only that port\n"
        "  --peer PEER      only frames to and from that peer\n"
        "  --address LIST   only those slaves, as 0x33 or 1-9,200\n"
        "  --hex            each frame's bytes too\n"
        "  --pcap FILE      write a capture for Wireshark too; \"-\" writes it in place of the\n"
        "                   lines\n"
        "\n"
        "Example:\n"
        "  farwire monitor --at sign-12 --port signs --hex\n",
    .run = run,
};
